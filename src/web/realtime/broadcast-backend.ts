import { Buffer } from 'node:buffer';
import { toBuffer } from '../../body/bytes.ts';
import { serializeJson } from '../../body/json.ts';
import { AiowireError, ArgumentError, kindOf, toError } from '../../errors/errors.ts';
import { isBytes } from '../../errors/kinds.ts';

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

// A message between processes is JSON, or bytes after a zero, which no JSON starts with. In one process it makes the
// same trip, so that an application behaves alike with and without a backend.

const BYTES_MARK = Uint8Array.of(0);

export function encodeMessage(data: unknown): Buffer {
  if (isBytes(data)) return Buffer.concat([BYTES_MARK, data]);
  try {
    return toBuffer(serializeJson(data));
  } catch (cause) {
    const message = `A message is bytes or a JSON value, and this ${kindOf(data)} is neither: ${toError(cause).message}`;
    throw new ArgumentError(message, undefined, { cause });
  }
}

/** Throws for what `encodeMessage` did not make. */
export function decodeMessage(message: Uint8Array): unknown {
  const bytes = toBuffer(message);
  return bytes[0] === BYTES_MARK[0] ? bytes.subarray(1) : JSON.parse(bytes.toString());
}
