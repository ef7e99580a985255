// A worker's side of `runApp`. It stops only when its supervisor says so: a signal just makes it ask for that. So a
// SIGINT to the whole process group counts once, and no connection is on its way when the worker leaves. If the
// supervisor dies, node:cluster ends the worker.
import { Buffer } from 'node:buffer';
import type { Socket } from 'node:net';
import { onAbort } from '../../../runtime/cancellation.ts';
import { Listener } from '../../../server/listener.ts';
import type { RunAppOptions } from '../run-app.ts';
import type { AppRunner } from '../runner.ts';
import { STOP_SIGNALS } from '../stop-watch.ts';
import { type Order, type Report, recordOf } from './messages.ts';
import { WindingHost } from './winding-host.ts';

/** Never rejects: a failure goes to the supervisor, which reports it once for all its workers. */
export async function work(createRunner: () => Promise<AppRunner>, options: RunAppOptions): Promise<void> {
  try {
    await new Worker(options).run(createRunner);
  } catch (error) {
    await report({ aiowire: 'failed', error: recordOf(error) });
    process.exit(1);
  }
  await report({ aiowire: 'stopped' });
  // Not `disconnect`: while the rest of the script runs, the supervisor's death must still end it.
  process.channel?.unref();
}

class Worker {
  readonly #options: RunAppOptions;
  #runner: AppRunner | undefined;
  #listener: Listener | undefined;
  #isAborted = false;

  constructor(options: RunAppOptions) {
    this.#options = options;
  }

  async run(createRunner: () => Promise<AppRunner>): Promise<void> {
    const { signal, handleSignals = true, tls } = this.#options;
    const leave = (): void => void report({ aiowire: 'leaving' });
    if (handleSignals) {
      for (const name of STOP_SIGNALS) process.on(name, leave);
      process.on('SIGHUP', () => {});
    }
    if (signal !== undefined) onAbort(signal, leave);
    process.on('message', (order, socket) => this.#obey(order as Order | undefined, socket as Socket | undefined));
    const stopping = nextOrder('stop');
    void report({ aiowire: 'hello' });
    const first = await Promise.race([nextOrder('start'), stopping]);
    if (first.aiowire === 'stop') return;

    const runner = await createRunner();
    const host = new WindingHost(runner.server);
    const ticketKeys = Buffer.from(first.ticketKeys, 'hex');
    const listener = new Listener(host, tls && { ticketKeys, ...tls }, runner.server.http2);
    this.#runner = runner;
    this.#listener = listener;
    if (this.#isAborted) runner.skipWait();
    await runner.setup();
    void report({ aiowire: 'ready' });

    if ((await stopping).isReplaced) await host.windDown();
    listener.close();
    await runner.cleanup().finally(() => listener.dropUnfinishedHandshakes());
  }

  #obey(order: Order | undefined, socket: Socket | undefined): void {
    if (order?.aiowire === 'connection') {
      // Before any byte is read: until then the supervisor could give the connection to another worker.
      void report({ aiowire: 'accepted' });
      if (socket !== undefined) this.#listener?.adopt(socket);
    } else if (order?.aiowire === 'check') void report({ aiowire: 'checked', serial: order.serial });
    else if (order?.aiowire === 'abort') {
      this.#isAborted = true;
      this.#runner?.skipWait();
    }
  }
}

function nextOrder<Kind extends Order['aiowire']>(kind: Kind): Promise<Extract<Order, { aiowire: Kind }>> {
  return new Promise((resolve) => {
    process.on('message', function listener(order) {
      if ((order as Order | undefined)?.aiowire !== kind) return;
      process.off('message', listener);
      resolve(order as Extract<Order, { aiowire: Kind }>);
    });
  });
}

function report(message: Report): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}
