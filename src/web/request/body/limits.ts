import { MULTIPART_DEFAULTS, MULTIPART_OPTIONS, type MultipartLimits } from '../../../body/multipart/limits.ts';
import type { OptionKinds } from '../../../runtime/options.ts';

/** What reading a request's body may cost. Sizes are in bytes, after decoding. `0` turns a limit off. */
export interface BodyLimits extends Required<MultipartLimits> {
  /** What is gathered in memory: by `read`, `text`, `json`, a form's text, a part's `read`. Default 1 MiB; past it, 413. */
  clientMaxSize: number;
  /** All the files of one `post()`. Default 100 MiB; past it, 413. */
  maxUploadSize: number;
  /** How many files one `post()` takes. Default 1,000; past it, 413. */
  maxFormFiles: number;
  /** How much of one `post()`'s files stays in memory; the rest goes to disk. Default 1 MiB. */
  spoolThreshold: number;
  /** Where uploads go on disk. Default `os.tmpdir()`. */
  spoolDirectory: string | undefined;
}

export const DEFAULT_BODY_LIMITS: BodyLimits = {
  ...MULTIPART_DEFAULTS,
  clientMaxSize: 1024 * 1024,
  maxUploadSize: 100 * 1024 * 1024,
  maxFormFiles: 1000,
  spoolThreshold: 1024 * 1024,
  spoolDirectory: undefined,
};

export const BODY_LIMIT_KINDS: OptionKinds<BodyLimits> = {
  ...MULTIPART_OPTIONS,
  clientMaxSize: 'amount',
  maxUploadSize: 'amount',
  maxFormFiles: 'amount',
  spoolThreshold: 'amount',
  spoolDirectory: 'string',
};
