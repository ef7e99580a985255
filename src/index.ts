/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export * from './body/exports.ts';
export * from './client/exports.ts';
export {
  CIMultiDict,
  CIMultiDictProxy,
  MultiDict,
  type MultiDictInit,
  MultiDictProxy,
} from './collections/multidict.ts';
export { AiowireError, ArgumentError, KeyError, UsageError } from './errors/errors.ts';
export { HttpProcessingError } from './http/errors.ts';
export type { HeadersInit, RawHeaders } from './http/fields.ts';
export type { QueryInit } from './http/query.ts';
export { type HttpVersion, HttpVersion10, HttpVersion11, HttpVersion20 } from './http/version.ts';
export type { Abortable } from './runtime/cancellation.ts';
export {
  configureLogging,
  type LogFields,
  type Logger,
  type LoggerName,
  type LoggingOptions,
  type LogLevel,
} from './runtime/logging.ts';
export * from './websocket/exports.ts';
