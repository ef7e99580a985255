import type { ContentCoding } from '../../body/codecs.ts';
import { tokenList } from '../../http/grammar.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Middleware, PrepareHook } from '../request/handler.ts';
import { compressionHooks } from '../request/handler.ts';
import { checkCodings, negotiateCompression } from '../response/compression.ts';
import type { StreamResponse } from '../response/stream-response.ts';

export interface CompressionMiddlewareOptions {
  /** Bodies known to be smaller go as they are. Default 1 KiB. */
  minSize?: number;
  /** Decides by media type. Default: text, JSON, XML, JavaScript, SVG, WebAssembly and uncompressed fonts. */
  compressible?: (contentType: string) => boolean;
  /** What to offer, best first. Default: br, zstd where Node has it, gzip, deflate. */
  codings?: readonly ContentCoding[];
}

const COMPRESSIBLE =
  /^text\/|[+/](?:json|xml|yaml)$|^application\/(?:javascript|wasm|x-ndjson|jsonl|x-www-form-urlencoded)$|^font\/[ot]tf$/;

/** Compresses responses, streams and errors too, where the type is worth it and the peer accepts it. */
export function compressionMiddleware(options: CompressionMiddlewareOptions = {}): Middleware {
  checkOptions('compressionMiddleware', options, { minSize: 'amount', compressible: 'function', codings: 'array' });
  const { minSize = 1024, compressible = (type: string): boolean => COMPRESSIBLE.test(type), codings } = options;
  checkCodings(codings ?? []);

  // Text has no fewer bytes than characters, and counting them is slow.
  const isLarge = (response: StreamResponse): boolean =>
    (response.wholeBody()?.length ?? 0) >= minSize || (response.contentLength ?? minSize) >= minSize;

  const enable: PrepareHook = (request, response) => {
    const { status, headers } = response;
    if (response.compression || tokenList(headers.getAll('Cache-Control').join()).includes('no-transform')) return;
    // A 304 stands for a body of unknown type and size, and a 206 for a larger one. Both need the 200's Vary.
    if (status === 304) negotiateCompression(request, response, { codings });
    else if (compressible(response.contentType) && (status === 206 || isLarge(response))) {
      response.enableCompression({ codings });
    }
  };
  compressionHooks.add(enable);

  return function compression(request, handler) {
    request.onResponsePrepare(enable);
    return handler(request);
  };
}
