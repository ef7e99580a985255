import { type FieldList, hasByteEscapes } from '../../http/fields.ts';
import { fieldLines, statusLine } from '../../http1/writers.ts';
import type { ResponseHead } from '../exchange.ts';

/** The status line and the fields, without those about framing and the connection. */
export interface HeadOpening {
  readonly status: number;
  readonly reason: string;
  readonly fields: FieldList;
  readonly text: string;
  readonly hasByteEscapes: boolean;
}

/** Responses with nothing but a content type share their list of fields. */
let last: HeadOpening | undefined;

export function openingOf({ status, reason, fields }: ResponseHead): HeadOpening {
  if (last?.fields !== fields || last.status !== status || last.reason !== reason) {
    const text = statusLine(status, reason) + fieldLines(fields);
    last = { status, reason, fields, text, hasByteEscapes: hasByteEscapes(text) };
  }
  return last;
}
