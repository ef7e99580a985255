export type { ServerSentEventInit } from '../../http/event-stream.ts';
export { WSCloseCode } from '../../websocket/close-codes.ts';
export { type WSMessage, WSMsgType } from '../../websocket/message.ts';
export { Broadcast, type BroadcastOptions, type SubscribeOptions } from './broadcast.ts';
export { type BroadcastBackend, BroadcastError, type TopicReceiver } from './broadcast-backend.ts';
export { EventSourceResponse, type EventSourceResponseOptions } from './event-source-response.ts';
export { SlowSubscriberError, type Subscription } from './subscription.ts';
export { type WebSocketReady, WebSocketResponse, type WebSocketResponseOptions } from './websocket-response.ts';
