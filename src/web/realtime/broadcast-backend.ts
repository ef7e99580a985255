import { AiowireError } from '../../collections/errors.ts';

/** A message could not be published, or a subscription could not be kept. */
export class BroadcastError extends AiowireError {}

/** Takes one topic's messages from a backend. Neither method throws. */
export interface TopicReceiver {
  /** `message` is the receiver's to keep. */
  onMessage(message: Uint8Array): void;
  /** The topic is lost for good. No `unsubscribe` follows. */
  onError(error: unknown): void;
}

/** Carries the messages of one `Broadcast` between processes. A process gets its own messages back through it. */
export interface BroadcastBackend {
  publish(topic: string, message: Uint8Array): Promise<void>;
  /** Called for a topic's first subscriber. Resolves when messages published from then on will arrive. */
  subscribe(topic: string, receiver: TopicReceiver): Promise<void>;
  /** Called when a topic's last subscriber has left, even if `subscribe` has not resolved. Must not throw. */
  unsubscribe(topic: string): void;
  close(): Promise<void>;
}
