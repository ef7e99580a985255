import type { OptionKinds } from '../../runtime/options.ts';
import { MAX_CONTENT_CODINGS } from '../content-coding.ts';
import type { DecodingBudget } from '../decoding-budget.ts';
import type { TextMode } from '../text.ts';

/** `0` turns a limit off. */
export interface MultipartLimits {
  /** How deep multiparts may nest, the outermost counting as one. Default 16. */
  maxMultipartDepth?: number;
  /** The size of a part's header fields together. Default 16 KiB. */
  maxPartHeadSize?: number;
  /** The fields of a form. Default 10,000. */
  maxFormFields?: number;
  /** How many content codings may be stacked. Default 4. */
  maxContentCodings?: number;
}

export const MULTIPART_DEFAULTS: Required<MultipartLimits> = {
  maxMultipartDepth: 16,
  maxPartHeadSize: 16 * 1024,
  maxFormFields: 10_000,
  maxContentCodings: MAX_CONTENT_CODINGS,
};

export const MULTIPART_OPTIONS: OptionKinds<MultipartLimits> = {
  maxMultipartDepth: 'amount',
  maxPartHeadSize: 'amount',
  maxFormFields: 'amount',
  maxContentCodings: 'amount',
};

/** What a reader shares with its parts and its nested readers. */
export interface MultipartContext {
  readonly limits: Required<MultipartLimits>;
  /** One for all the parts, or each would bring a fresh allowance. */
  readonly budget: DecodingBudget;
  /** Told of all the bytes that are scanned, at any depth. It may throw. */
  onScan: ((size: number) => void) | undefined;
  textMode: TextMode;
  /** For parts that name none: from the body's Content-Type, or from a form's `_charset_` field. */
  charset: string | undefined;
}
