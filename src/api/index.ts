// Shared with browsers: nothing in this folder imports Node, or the rest of the package.
export {
  type CallInput,
  type CallOptions,
  type CallResult,
  type Client,
  type ClientOptions,
  createClient,
} from './client.ts';
export { binary, type Endpoint, type EndpointOptions, endpoint, eventStream } from './endpoint.ts';
export { ApiError } from './errors.ts';
