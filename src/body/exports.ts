export { StreamReader, type StreamReaderOptions, type StreamSource } from './stream-reader.ts';
