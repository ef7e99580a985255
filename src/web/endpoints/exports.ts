export { type ApiDocsOptions, addApiDocs } from './docs-page.ts';
export { type EndpointHandler, type ImplementOptions, implement } from './implement.ts';
export { type OpenApiDocument, type OpenApiOptions, openApiDocument } from './openapi.ts';
export { problemMiddleware } from './problem.ts';
