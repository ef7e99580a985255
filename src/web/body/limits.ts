import type { OptionKinds } from '../../runtime/options.ts';

/** What reading a request's body may cost. `0` turns a limit off. */
export interface BodyLimits {
  /** Bytes gathered in memory by `read`, `text` and `json`, after decoding. Default 1 MiB; past it, 413. */
  clientMaxSize: number;
}

export const DEFAULT_BODY_LIMITS: BodyLimits = {
  clientMaxSize: 1024 * 1024,
};

export const BODY_LIMIT_KINDS: OptionKinds<BodyLimits> = {
  clientMaxSize: 'amount',
};
