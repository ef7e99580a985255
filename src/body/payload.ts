import type { CIMultiDict } from '../collections/multidict.ts';
import { ArgumentError } from '../errors/errors.ts';
import { type DispositionFormat, formatContentDisposition } from '../http/content-disposition.ts';
import { type HeadersInit, OutgoingHeaders } from '../http/fields.ts';
import { checkFieldValue } from '../http/grammar.ts';
import { isMultipartType, parseMediaType, withParameter } from '../http/media-type.ts';
import { lazyModule } from '../runtime/lazy.ts';
import type { OptionKinds } from '../runtime/options.ts';

const mimeTypes = lazyModule<typeof import('mime-types')>('mime-types');

/** Where a payload's bytes go. */
export interface BodyWriter {
  /** A string is UTF-8. Resolves when there is room for more and `chunk` may be reused; rejects if the peer has gone. */
  write(chunk: Uint8Array | string): Promise<void>;
}

export interface PayloadOptions {
  /** By default the one in `headers`, else guessed from `filename`, else the payload's own. */
  contentType?: string;
  /** The name that the payload has as a file in a form. Default: a file's own, or none. */
  filename?: string;
  /** Further headers that describe the payload, as a part of a multipart needs. Default: none. */
  headers?: HeadersInit;
}

export const PAYLOAD_OPTIONS: OptionKinds<PayloadOptions> = {
  contentType: 'string',
  filename: 'string',
  headers: 'object',
};

/**
 * A body to be sent: by a client, by a server or as a multipart part. A subclass implements `write`, and overrides
 * the getters `size` and `replayable` if it can promise more than they do.
 */
export abstract class Payload implements AsyncDisposable {
  readonly filename: string | undefined;
  readonly #contentType: string;
  #headers: CIMultiDict | undefined;

  constructor(options?: PayloadOptions, defaultContentType = 'application/octet-stream') {
    const { contentType, filename, headers } = options ?? {};
    if (filename !== undefined) checkFieldValue('A filename', filename);
    if (contentType !== undefined) checkFieldValue('A content type', contentType);
    this.filename = filename;
    this.#contentType = contentType ?? ((filename && mimeTypes().lookup(filename)) || defaultContentType);
    if (headers === undefined) return;
    this.#headers = new OutgoingHeaders(headers);
    if (contentType !== undefined || !this.#headers.has('content-type')) {
      this.#headers.set('Content-Type', this.#contentType);
    }
  }

  /** The number of bytes that `write` gives, if that is known. It becomes Content-Length. */
  get size(): number | undefined {
    return undefined;
  }

  /** Whether `write` may be called again, as a redirect or a retry needs. */
  get replayable(): boolean {
    return false;
  }

  /** The headers that describe the content, Content-Type among them. */
  get headers(): CIMultiDict {
    this.#headers ??= new OutgoingHeaders().add('Content-Type', this.#contentType);
    return this.#headers;
  }

  get contentType(): string {
    return this.#headers?.get('content-type') ?? this.#contentType;
  }

  /** The whole content, if a sender may use it in place of `write`. A string is UTF-8. @internal */
  get inMemory(): string | Uint8Array | undefined {
    return undefined;
  }

  /**
   * The Content-Type to send when the user has asked for `given`: that, put right where the content could not be read
   * by it. Whoever lets a header take the place of the payload's own calls this.
   * @internal
   */
  typeFor(given: string): string {
    if (!isMultipartType(given) || parseMediaType(given).parameters.has('boundary')) return given;
    const boundary = parseMediaType(this.contentType).parameters.get('boundary');
    return boundary === undefined ? given : withParameter(given, 'boundary', boundary);
  }

  /** Sets Content-Disposition, as in `setContentDisposition('attachment', { filename: 'report.pdf' })`. */
  setContentDisposition(
    type: string,
    parameters: Readonly<Record<string, string | undefined>> = {},
    options?: DispositionFormat,
  ): this {
    this.headers.set('Content-Disposition', formatContentDisposition(type, parameters, options));
    return this;
  }

  /** Writes the content, awaiting each `writer.write`. */
  abstract write(writer: BodyWriter): Promise<void>;

  /** Releases what the payload holds. Whoever sends it calls this at the end, even if it was never written. */
  async close(): Promise<void> {}

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

export function checkSize(size: number | undefined): void {
  if (size !== undefined && !Number.isSafeInteger(size)) {
    throw new ArgumentError(`The option size must be a whole number of bytes, not ${size}`);
  }
}

/** `payload.size`, which a subclass may have got wrong, fit for Content-Length. */
export function checkedSizeOf({ size }: Payload): number | undefined {
  if (size === undefined || (Number.isSafeInteger(size) && size >= 0)) return size;
  throw new ArgumentError('The size of a payload must be a whole number of bytes, or undefined');
}

/** A payload's headers, fit to send. A subclass may have put a multidict that checks nothing in place of ours. */
export function checkedHeaders(headers: CIMultiDict): CIMultiDict {
  return headers instanceof OutgoingHeaders ? headers : new OutgoingHeaders(headers);
}
