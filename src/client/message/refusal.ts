// An answer that the caller gets as an error, with the start of its body, where servers say why.
import type { Buffer } from 'node:buffer';
import { ByteCollector } from '../../body/bytes.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { ERROR_BODY_SIZE } from '../errors/request-errors.ts';
import type { ClientResponse } from './response.ts';

const BODY_WAIT_MS = 2000;

/** Releases the response. Only `signal` makes it reject. */
export async function startOfBody(response: ClientResponse, signal: AbortSignal | undefined): Promise<Buffer> {
  const collector = new ByteCollector();
  const deadline = new Deadline(() => response.release());
  deadline.start(BODY_WAIT_MS);
  try {
    for await (const chunk of response.content) {
      collector.add(chunk.subarray(0, ERROR_BODY_SIZE - collector.size));
      if (collector.size === ERROR_BODY_SIZE) break;
    }
  } catch {
    // The status is the news; a body that breaks off is only shorter.
  }
  deadline.cancel();
  response.release();
  signal?.throwIfAborted();
  return collector.take();
}
