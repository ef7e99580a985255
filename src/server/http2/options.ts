import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { checkOptions, limitOf, withDefaults } from '../../runtime/options.ts';

/** What an HTTP/2 connection may cost, beside the server's other limits. `0` turns a limit off. */
export interface Http2Options {
  /** Requests at once on one connection, and handlers left running by reset streams. Default 100. */
  maxConcurrentStreams?: number;
  /** Bytes that node:http2 may hold for one connection. Default 32 MiB; past it, new streams are reset. */
  maxSessionMemory?: number;
}

export type Http2Limits = Required<Http2Options>;

const DEFAULTS = { maxConcurrentStreams: 100, maxSessionMemory: 32 * 1024 * 1024 };

/** Reads the option `http2`; `undefined` means that HTTP/2 is off. A limit that is off becomes infinite. @internal */
export function resolveHttp2(option: boolean | Http2Options | undefined): Http2Limits | undefined {
  if (option === undefined || option === false) return undefined;
  if (option === true) return DEFAULTS;
  if (typeof option !== 'object') {
    throw new ArgumentError(`The option http2 must be true, false or an object, not ${kindOf(option)}`);
  }
  checkOptions('http2', option, { maxConcurrentStreams: 'amount', maxSessionMemory: 'amount' });
  const { maxConcurrentStreams, maxSessionMemory } = withDefaults(DEFAULTS, option);
  return {
    maxConcurrentStreams: limitOf(Math.ceil(maxConcurrentStreams)),
    maxSessionMemory: limitOf(maxSessionMemory),
  };
}
