export { type MockedRequestOptions, makeMockedRequest } from './mocked-request.ts';
export { TestServer, type TestServerOptions } from './test-server.ts';
