// Hands out connections within two limits. A connection takes a slot from when it starts to open until it carries
// no exchange, however many it multiplexes. Waiting is fair: first come, first served for each host, and the
// hosts take turns. Whoever waits only to learn whether a connection multiplexes steps out of the line meanwhile.
import { performance } from 'node:perf_hooks';
import { Fifo } from '../../collections/fifo.ts';
import type { Origin } from '../../http/url.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { beginWait, endWait } from '../../runtime/keep-running.ts';
import type { Connection, ConnectionOwner } from './exchange.ts';
import { offersHttp2, presumesHttp2, type Route } from './route.ts';

const MAX_IDLE = 1000;
const LONG_IDLE_MS = 20;
const NO_ROUNDING = Number.POSITIVE_INFINITY;

/** Whoever wants a connection. */
export interface Claimant {
  readonly origin: Origin;
  readonly route: Route;
  /** Passes over idle connections, after one of them turned out to be stale. */
  readonly wantsFresh: boolean;
  onQueued(): void;
  /** There is room for a new connection, which the claimant opens and then reports on. */
  onSlot(slot: Slot): void;
  /** The claimant must start one exchange on `connection`, before it returns. */
  onReuse(connection: Connection): void;
  onPoolClosed(): void;
}

export interface PoolLimits {
  readonly limit: number;
  readonly limitPerHost: number;
  readonly keepaliveTimeoutMs: number;
  readonly forceClose: boolean;
}

/** A place in a queue. Emptied when its claimant gives up. */
export interface Ticket {
  claimant: Claimant | undefined;
  readonly host: Host;
}

/** A connection, room for a new one, or a line in which to wait for one that is being opened. */
type Offer = Slot | 'new' | Fifo<Ticket>;

class Host {
  readonly name: string;
  /** The slots in use. */
  busy = 0;
  /** The most recently used is last. */
  readonly idle: Slot[] = [];
  /** Those in use that multiplex. */
  readonly shared = new Set<Slot>();
  queue = new Fifo<Ticket>();
  hasTurn = false;
  /** For each route, a connection that may turn out to multiplex, and is therefore worth waiting for. */
  readonly negotiating = new Map<string, Slot>();
  mayMultiplex = true;

  constructor(name: string) {
    this.name = name;
  }

  get nextInLine(): Claimant | undefined {
    while (this.queue.first !== undefined && this.queue.first.claimant === undefined) this.queue.shift();
    return this.queue.first?.claimant;
  }

  /** Those who waited for `slot` return to the head of the line. False if nobody was to wait for it. */
  endNegotiation(slot: Slot): boolean {
    if (this.negotiating.get(slot.key) !== slot) return false;
    this.negotiating.delete(slot.key);
    const { followers } = slot;
    if (followers === undefined) return true;
    while (this.queue.length > 0) followers.push(this.queue.shift() as Ticket);
    this.queue = followers;
    slot.followers = undefined;
    return true;
  }
}

/** One connection's place in the pool. */
export class Slot implements ConnectionOwner {
  readonly host: Host;
  readonly key: string;
  readonly #pool: Pool;
  readonly expiry = new Deadline(() => {
    if (this.exchanges === 0) this.connection?.close();
  });
  connection: Connection | undefined;
  /** Set until the connection is open. */
  opener: Claimant | undefined;
  followers: Fifo<Ticket> | undefined;
  exchanges = 1;
  idleSince = 0;

  constructor(pool: Pool, host: Host, opener: Claimant) {
    this.#pool = pool;
    this.host = host;
    this.key = opener.route.key;
    this.opener = opener;
  }

  /** The opener has started its exchange on `connection`. */
  opened(connection: Connection): void {
    this.opener = undefined;
    this.connection = connection;
    this.#pool.onOpened(this, connection.multiplexes);
  }

  /** Others should now try side by side, rather than fail one after the other. */
  noteFailure(): void {
    this.host.mayMultiplex = false;
  }

  release(): void {
    this.#pool.release(this);
  }

  capacityChanged(): void {
    this.#pool.serveWaiting(this.host);
  }

  remove(): void {
    this.#pool.remove(this);
  }
}

export class Pool {
  readonly #limits: PoolLimits;
  readonly #hosts = new Map<string, Host>();
  readonly #slots = new Set<Slot>();
  /** The hosts whose next request waits for the total limit alone. */
  readonly #turns = new Fifo<Host>();
  #busy = 0;
  #waiting = 0;

  constructor(limits: PoolLimits) {
    this.#limits = limits;
  }

  get stats(): { active: number; idle: number; waiting: number } {
    return { active: this.#busy, idle: this.#slots.size - this.#busy, waiting: this.#waiting };
  }

  /** Whether the next connection to be reused for `origin` has been idle for more than a moment. */
  hasLongIdle(origin: Origin): boolean {
    const slot = this.#hosts.get(origin.text)?.idle.at(-1);
    return slot !== undefined && performance.now() - slot.idleSince > LONG_IDLE_MS;
  }

  /** Serves `claimant` at once, or returns its place in the queue. */
  acquire(claimant: Claimant): Ticket | undefined {
    const name = claimant.origin.text;
    let host = this.#hosts.get(name);
    if (host === undefined) {
      host = new Host(name);
      this.#hosts.set(name, host);
    }
    let offer: Offer | undefined;
    if (host.nextInLine === undefined) {
      const hasRoom = this.#busy < this.#limits.limit && this.#turns.length === 0;
      offer = this.#findShared(host, claimant) ?? (hasRoom ? this.#findOwn(host, claimant) : undefined);
      if (offer !== undefined && !(offer instanceof Fifo)) {
        this.#grant(host, claimant, offer);
        return undefined;
      }
    }
    const ticket = { claimant, host };
    (offer instanceof Fifo ? offer : host.queue).push(ticket);
    this.#countWaiting(1);
    if (this.#busy >= this.#limits.limit || this.#turns.length > 0) this.#awaitTurn(host);
    claimant.onQueued();
    return ticket;
  }

  withdraw(ticket: Ticket): void {
    if (ticket.claimant === undefined) return;
    ticket.claimant = undefined;
    this.#countWaiting(-1);
    this.serveWaiting(ticket.host);
  }

  onOpened(slot: Slot, multiplexes: boolean): void {
    const { host } = slot;
    if (multiplexes) host.shared.add(slot);
    if (host.endNegotiation(slot) || multiplexes) host.mayMultiplex = multiplexes;
    this.serveWaiting(host);
  }

  release(slot: Slot): void {
    const { host } = slot;
    const connection = slot.connection as Connection;
    if (--slot.exchanges === 0) {
      this.#vacate(slot);
      host.idle.push(slot);
      slot.idleSince = performance.now();
      const isSurplus = this.#slots.size - this.#busy > MAX_IDLE && host.nextInLine === undefined;
      if (this.#limits.forceClose || isSurplus) connection.close();
      else if (connection.idleLimitMs === undefined) slot.expiry.start(this.#limits.keepaliveTimeoutMs);
      else slot.expiry.start(Math.min(connection.idleLimitMs, this.#limits.keepaliveTimeoutMs), NO_ROUNDING);
    }
    this.serveWaiting(host);
  }

  remove(slot: Slot): void {
    if (!this.#slots.delete(slot)) return;
    const { host } = slot;
    slot.expiry.cancel();
    if (slot.exchanges > 0) this.#vacate(slot);
    else host.idle.splice(host.idle.indexOf(slot), 1);
    host.endNegotiation(slot);
    this.serveWaiting(host);
  }

  /** Fails every claimant and closes every connection. */
  close(error: Error): void {
    const claimants: Claimant[] = [];
    for (const host of this.#hosts.values()) {
      for (const slot of host.negotiating.values()) host.endNegotiation(slot);
      while (host.nextInLine !== undefined) claimants.push(this.#takeNext(host));
    }
    for (const claimant of claimants) claimant.onPoolClosed();
    for (const slot of this.#slots) {
      slot.opener?.onPoolClosed();
      slot.connection?.close(error);
    }
  }

  /** Something has changed at `changed`: serves whoever can now be served, there and elsewhere. */
  serveWaiting(changed: Host): void {
    if (this.#waiting > 0) {
      this.#share(changed);
      this.#awaitTurn(changed);
    }
    while (this.#turns.length > 0 && (this.#busy < this.#limits.limit || !this.#turns.first?.nextInLine)) {
      const host = this.#turns.shift() as Host;
      host.hasTurn = false;
      const claimant = host.nextInLine;
      // A host that is held up by its own connections gets a new turn when one of them changes.
      const offer = claimant && (this.#findShared(host, claimant) ?? this.#findOwn(host, claimant));
      if (offer === undefined) continue;
      if (offer instanceof Fifo) offer.push(host.queue.shift() as Ticket);
      else this.#grant(host, this.#takeNext(host), offer);
      this.#share(host);
      this.#awaitTurn(host);
    }
    const isUnused = changed.busy === 0 && changed.idle.length === 0 && changed.nextInLine === undefined;
    if (isUnused && this.#hosts.get(changed.name) === changed) this.#hosts.delete(changed.name);
  }

  #share(host: Host): void {
    for (let claimant = host.nextInLine; claimant !== undefined; claimant = host.nextInLine) {
      const slot = this.#findShared(host, claimant);
      if (slot === undefined) return;
      this.#grant(host, this.#takeNext(host), slot);
    }
  }

  #awaitTurn(host: Host): void {
    if (host.hasTurn || host.nextInLine === undefined) return;
    host.hasTurn = true;
    this.#turns.push(host);
  }

  #takeNext(host: Host): Claimant {
    const ticket = host.queue.shift() as Ticket;
    const claimant = ticket.claimant as Claimant;
    ticket.claimant = undefined;
    this.#countWaiting(-1);
    return claimant;
  }

  #findShared(host: Host, { route }: Claimant): Slot | undefined {
    if (host.shared.size === 0 || this.#limits.forceClose) return undefined;
    for (const slot of host.shared) {
      if (slot.key === route.key && slot.exchanges < (slot.connection as Connection).capacity) return slot;
    }
    return undefined;
  }

  #findOwn(host: Host, { route, wantsFresh }: Claimant): Offer | undefined {
    if (host.busy >= this.#limits.limitPerHost) return undefined;
    for (let index = wantsFresh ? -1 : host.idle.length - 1; index >= 0; index--) {
      const slot = host.idle[index];
      if (slot.key === route.key && (slot.connection as Connection).capacity > 0 && !slot.expiry.isOverdue) return slot;
    }
    const awaited = host.mayMultiplex ? host.negotiating.get(route.key) : undefined;
    if (awaited === undefined) return 'new';
    awaited.followers ??= new Fifo();
    return awaited.followers;
  }

  #grant(host: Host, claimant: Claimant, offer: Slot | 'new'): void {
    if (offer === 'new' || offer.exchanges === 0) {
      host.busy++;
      this.#busy++;
    }
    if (offer === 'new') {
      const slot = new Slot(this, host, claimant);
      this.#slots.add(slot);
      const { origin, route } = claimant;
      const negotiates =
        (origin.secure ? offersHttp2(route) : presumesHttp2(origin, route)) && !this.#limits.forceClose;
      if (negotiates && !host.negotiating.has(slot.key)) host.negotiating.set(slot.key, slot);
      claimant.onSlot(slot);
      return;
    }
    const connection = offer.connection as Connection;
    if (offer.exchanges++ === 0) {
      if (host.idle.at(-1) === offer) host.idle.pop();
      else host.idle.splice(host.idle.indexOf(offer), 1);
      if (connection.multiplexes) host.shared.add(offer);
    }
    claimant.onReuse(connection);
  }

  #vacate(slot: Slot): void {
    slot.host.busy--;
    this.#busy--;
    if (slot.connection?.multiplexes) slot.host.shared.delete(slot);
  }

  #countWaiting(change: 1 | -1): void {
    this.#waiting += change;
    if (change === 1) beginWait();
    else endWait();
  }
}
