// Everything that depends on node:zlib's shape is here. The module itself loads on first use.
import { Buffer } from 'node:buffer';
import type { Transform } from 'node:stream';
import type * as NodeZlib from 'node:zlib';
import { ArgumentError } from '../errors/errors.ts';
import { lazyModule } from '../runtime/lazy.ts';

export type ContentCoding = 'gzip' | 'deflate' | 'br' | 'zstd';

export type ZlibStream = Transform & NodeZlib.Zlib;

/** What Node 22.15 added. */
interface Zstd {
  createZstdCompress(options: object): ZlibStream;
  createZstdDecompress(options: object): ZlibStream;
  zstdCompress(bytes: Uint8Array | string, options: object, done: NodeZlib.CompressCallback): void;
  zstdCompressSync(bytes: Uint8Array | string, options: object): Buffer;
  constants: { ZSTD_e_flush: number; ZSTD_d_windowLogMax: number };
}

const zlib = lazyModule<typeof NodeZlib & Zstd>('node:zlib');

export const SUPPORTED_CODINGS: readonly ContentCoding[] = Object.freeze(
  process.versions.zstd === undefined ? ['gzip', 'deflate', 'br'] : ['gzip', 'deflate', 'br', 'zstd'],
);

const COMPRESSORS = {
  gzip: { stream: 'createGzip', inline: 'gzipSync', offLoop: 'gzip' },
  deflate: { stream: 'createDeflate', inline: 'deflateSync', offLoop: 'deflate' },
  br: { stream: 'createBrotliCompress', inline: 'brotliCompressSync', offLoop: 'brotliCompress' },
  zstd: { stream: 'createZstdCompress', inline: 'zstdCompressSync', offLoop: 'zstdCompress' },
} as const;

/** Brotli's default of 11 is for files compressed ahead of time; 4 is about as quick as gzip. */
const BROTLI_QUALITY = 4;
/** RFC 9659 caps the window at 8 MiB, which bounds what a peer can make us allocate. */
const ZSTD_WINDOW_LOG = 23;

function compressorOptions(coding: ContentCoding): object {
  if (!SUPPORTED_CODINGS.includes(coding)) {
    throw new ArgumentError(`The content coding must be one of ${SUPPORTED_CODINGS.join(', ')}, not ${coding}`);
  }
  return coding === 'br' ? { params: { [zlib().constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY } } : {};
}

export async function compressAtOnce(
  coding: ContentCoding,
  bytes: Uint8Array | string,
  inline: boolean,
): Promise<Buffer> {
  const options = compressorOptions(coding);
  // The default would be a fresh 16 KiB each time, however little comes out.
  const chunkSize = Math.max(256, bytes.length >> 2);
  if (inline) return zlib()[COMPRESSORS[coding].inline](bytes, { ...options, chunkSize });
  const start: Zstd['zstdCompress'] = zlib()[COMPRESSORS[coding].offLoop];
  return new Promise((resolve, reject) => {
    start(bytes, options, (error, result) => (error ? reject(error) : resolve(result)));
  });
}

export function createCompressor(coding: ContentCoding, flushEachWrite: boolean): ZlibStream {
  const options = compressorOptions(coding);
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, ZSTD_e_flush } = zlib().constants;
  const flush = { gzip: Z_SYNC_FLUSH, deflate: Z_SYNC_FLUSH, br: BROTLI_OPERATION_FLUSH, zstd: ZSTD_e_flush }[coding];
  return zlib()[COMPRESSORS[coding].stream](flushEachWrite ? { ...options, flush } : options);
}

/** The content of `bytes` if they are one sound gzip member that holds at most `maxSize`, and nothing else. */
export function gunzipAtOnce(bytes: Buffer, maxSize: number): Buffer | undefined {
  const size = bytes.length > 4 ? bytes.readUInt32LE(bytes.length - 4) : 0;
  if (size === 0 || size > maxSize || bytes.length > maxSize) return undefined;
  // With a byte to spare, zlib sees that it has finished and asks for no second buffer.
  const options = { info: true, maxOutputLength: size, chunkSize: Math.max(size + 1, zlib().constants.Z_MIN_CHUNK) };
  try {
    const { buffer, engine } = zlib().gunzipSync(bytes, options) as unknown as { buffer: Buffer; engine: ZlibStream };
    return buffer.length === size && engine.bytesWritten === bytes.length ? buffer : undefined;
  } catch {
    return undefined;
  }
}

export function crc32(bytes: Buffer, soFar: number): number {
  return zlib().crc32(bytes, soFar);
}

/** `start` is the first two bytes or more, unless the body is shorter. For gzip, this reads only what is in the wrapper. */
export function createDecompressor(coding: ContentCoding, start: Buffer): ZlibStream {
  const options = { chunkSize: start.length < Buffer.poolSize ? 16 * 1024 : 64 * 1024 };
  switch (coding) {
    case 'gzip':
      return zlib().createInflateRaw(options);
    case 'deflate':
      return hasZlibHeader(start) ? zlib().createInflate(options) : zlib().createInflateRaw(options);
    case 'br':
      return zlib().createBrotliDecompress(options);
    case 'zstd':
      return zlib().createZstdDecompress({
        ...options,
        params: { [zlib().constants.ZSTD_d_windowLogMax]: ZSTD_WINDOW_LOG },
      });
  }
}

/** RFC 1950 section 2.2. Some servers send `deflate` without it. */
function hasZlibHeader(start: Buffer): boolean {
  return start.length >= 2 && (start[0] & 0x8f) === 0x08 && start.readUInt16BE(0) % 31 === 0;
}
