// Each thing that a store does is one script on one key. So it is atomic, stays within a slot of a cluster, and never
// reads from a replica that lags.
import { AiowireError, ArgumentError, kindOf } from '../errors/errors.ts';
import { abortable } from '../runtime/cancellation.ts';
import { Deadline } from '../runtime/deadline.ts';
import { checkOptions } from '../runtime/options.ts';
import { whyOffline } from './client.ts';

/** What a store uses of a client from the `redis` package, version 5 or later, for one server or a cluster. */
export interface RedisStoreClient {
  readonly isOpen: boolean;
  readonly isReady?: boolean;
  withCommandOptions(options: { abortSignal: AbortSignal }): {
    eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  };
}

/** The options of `redisSessionStore` and `redisRateLimitStore`. */
export interface RedisStoreOptions {
  /** Goes before each key. Default `aiowire:`. */
  prefix?: string;
  /** How long Redis gets to answer a command. Default 2 s. */
  timeoutMs?: number;
}

/** Why a Redis store failed: `ERR_REDIS_OFFLINE`, `ERR_REDIS_TIMEOUT` or `ERR_REDIS_COMMAND`. */
export class RedisStoreError extends AiowireError {}

type RunScript = (script: string, key: string, ...args: string[]) => Promise<unknown>;

/** @internal */
export function scriptRunner(owner: string, client: RedisStoreClient, options: RedisStoreOptions): RunScript {
  if (typeof client?.withCommandOptions !== 'function') {
    const wanted = 'what createClient or createCluster of the redis package returns';
    throw new ArgumentError(`${owner} takes ${wanted}, not ${kindOf(client)}`);
  }
  checkOptions(owner, options, { prefix: 'string', timeoutMs: 'amount' });
  const { prefix = 'aiowire:', timeoutMs = 2000 } = options;

  return async (script, key, ...args) => {
    // A client that is not ready would queue the command.
    if (!client.isOpen || client.isReady === false) throw new RedisStoreError('ERR_REDIS_OFFLINE', whyOffline(client));
    // The signal takes a command out of the client's queue, but does not end the wait for one that has been sent.
    const controller = new AbortController();
    const deadline = new Deadline(() => controller.abort());
    deadline.start(timeoutMs);
    try {
      const commands = client.withCommandOptions({ abortSignal: controller.signal });
      return await abortable(commands.eval(script, { keys: [prefix + key], arguments: args }), controller.signal);
    } catch (error) {
      if (controller.signal.aborted) {
        throw new RedisStoreError('ERR_REDIS_TIMEOUT', `Redis did not answer within ${timeoutMs} ms (timeoutMs)`);
      }
      throw new RedisStoreError('ERR_REDIS_COMMAND', `A command to Redis failed: ${withoutArguments(error)}`);
    } finally {
      deadline.cancel();
    }
  };
}

/** A server that has scripts turned off quotes the command, with a session's values. So the error is no `cause`. */
function withoutArguments(error: unknown): string {
  return String((error as Error)?.message).replace(/, with args .*/s, '');
}
