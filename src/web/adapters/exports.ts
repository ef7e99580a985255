export type { AdapterLifecycle, AdapterOptions } from './embedded-app.ts';
export { type FetchHandler, type FetchHandlerOptions, toFetchHandler } from './fetch-handler.ts';
export { fromFetchHandler, fromFetchResponse, toFetchRequest } from './from-fetch.ts';
export { fromNodeHandler, fromNodeMiddleware } from './from-node.ts';
export { type NodeListener, toNodeListener } from './node-listener.ts';
