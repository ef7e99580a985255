export type { ServerSentEvent } from '../../http/event-stream.ts';
export type { EventsOptions } from './events.ts';
export { ClientWebSocketResponse } from './websocket.ts';
export type { WSConnectOptions } from './ws-connect.ts';
