export { DataQueue, type DataQueueOptions, EofStream } from '../collections/data-queue.ts';
export {
  BadContentDispositionHeader,
  BadContentDispositionParam,
  type ContentDisposition,
  contentDispositionFilename,
  parseContentDisposition,
} from '../http/content-disposition.ts';
export type { ContentCoding } from './codecs.ts';
export { FilePayload } from './file-payload.ts';
export { FormData, type FormDataOptions, type FormFieldOptions, type FormInit, type FormValue } from './form-data.ts';
export { type BodyInit, getPayload } from './get-payload.ts';
export { SchemaError, type SchemaIssue, type StandardSchema } from './json.ts';
export {
  BytesPayload,
  JsonPayload,
  type JsonPayloadOptions,
  StringPayload,
  type StringPayloadOptions,
} from './memory-payloads.ts';
export type { MultipartLimits } from './multipart/limits.ts';
export { BodyPartReader } from './multipart/part-reader.ts';
export { type MultipartPart, MultipartReader } from './multipart/reader.ts';
export { MultipartResponseWrapper } from './multipart/response-wrapper.ts';
export { MultipartWriter, type MultipartWriterOptions } from './multipart/writer.ts';
export { type BodyWriter, Payload, type PayloadOptions } from './payload.ts';
export { PAYLOAD_REGISTRY, type PartInit, payloadType, type RegisteredBodies } from './payload-registry.ts';
export type { LineOptions } from './read-all.ts';
export { AsyncIterablePayload, type StreamPayloadOptions, streamer } from './stream-payloads.ts';
export { EMPTY_PAYLOAD, StreamReader, type StreamReaderOptions, type StreamSource } from './stream-reader.ts';
