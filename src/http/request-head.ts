import type { FieldList } from './fields.ts';
import type { HttpVersion } from './version.ts';

/** A received request's head, whichever protocol carried it. */
export interface RequestHead {
  readonly method: string;
  /** As it was sent, with bytes beyond ASCII percent-encoded. */
  readonly target: string;
  readonly version: HttpVersion;
  readonly fields: FieldList;
  /** The path and query of the target; `*` for `OPTIONS *`, and empty for `CONNECT`. */
  readonly pathAndQuery: string;
  /** From the target if it has one, otherwise from Host or `:authority`. */
  readonly authority: string | undefined;
  readonly contentLength: number | undefined;
  readonly keepAlive: boolean;
  /** The Expect field, in lower case. */
  readonly expect: string | undefined;
}
