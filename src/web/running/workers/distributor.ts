// The supervisor holds the listening sockets itself, and deals their connections out. node:cluster's own dealing
// closes a socket with its last worker, and strands a connection that was on its way to a worker that died.
import { createServer, type Server, type Socket } from 'node:net';
import { Fifo } from '../../../collections/fifo.ts';
import { logs } from '../../../runtime/logging.ts';
import { bind, type ListenTarget, nameOf } from '../../../server/bind.ts';
import type { WorkerProcess } from './worker-process.ts';

export class Distributor {
  readonly #backlog: number;
  readonly #servers: Server[] = [];
  readonly #serving = new Set<WorkerProcess>();
  /** In turn. A worker is offered one connection at a time, so a busy one gets fewer. */
  readonly #free = new Set<WorkerProcess>();
  readonly #waiting = new Fifo<Socket>();
  #isClosed = false;

  /** `backlog` also bounds the connections that wait here for a worker. */
  constructor(backlog: number) {
    this.#backlog = backlog;
  }

  /** Resolves with the name of the place. */
  async listen(target: ListenTarget, secure: boolean): Promise<string> {
    const server = createServer({ pauseOnConnect: true }, (socket) => {
      socket.on('error', () => socket.destroy());
      this.#enqueue(socket);
    });
    await bind(server, target, this.#backlog, nameOf(target, undefined, secure));
    server.on('error', (err) => logs.internal.error({ err }, 'A listening socket failed'));
    this.#servers.push(server);
    return nameOf(target, server.address(), secure);
  }

  add(worker: WorkerProcess): void {
    this.#serving.add(worker);
    this.#free.add(worker);
    this.#deal();
  }

  remove(worker: WorkerProcess): void {
    this.#serving.delete(worker);
    this.#free.delete(worker);
  }

  /** Stops listening, and deals out at once what has been accepted. */
  close(): void {
    this.#isClosed = true;
    for (const server of this.#servers.splice(0)) server.close();
    const workers = [...this.#serving];
    for (let turn = 0; this.#waiting.length > 0; turn++) {
      if (workers.length === 0) this.#waiting.shift()?.destroy();
      else this.#hand(workers[turn % workers.length]);
    }
  }

  #enqueue(socket: Socket): void {
    if (this.#isClosed || (this.#backlog > 0 && this.#waiting.length >= this.#backlog)) socket.destroy();
    else {
      this.#waiting.push(socket);
      this.#deal();
    }
  }

  #deal(): void {
    for (const worker of this.#free) {
      if (this.#waiting.length === 0) return;
      this.#free.delete(worker);
      this.#hand(worker);
    }
  }

  #hand(worker: WorkerProcess): void {
    const socket = this.#waiting.shift() as Socket;
    worker.hand(socket, (handover) => {
      if (handover === 'died') this.remove(worker);
      // This closes only our copy of the descriptor.
      if (handover === 'accepted') socket.destroy();
      else this.#enqueue(socket);
      if (this.#serving.has(worker)) this.add(worker);
    });
  }
}
