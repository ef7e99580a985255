export { AppConnector, type AppConnectorOptions } from './app-connector.ts';
export { type MockedRequestOptions, makeMockedRequest } from './mocked-request.ts';
export {
  type BlockNetworkOptions,
  blockNetwork,
  type MockedOrigin,
  mockOrigin,
  type NetworkBlock,
  NetworkBlockedError,
} from './network.ts';
export { TestClient, type TestClientOptions } from './test-client.ts';
export { TestServer, type TestServerOptions } from './test-server.ts';
