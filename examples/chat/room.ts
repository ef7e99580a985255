import * as web from 'aiowire/web';

export type Post =
  | { type: 'text'; user: string; text: string }
  | { type: 'file'; user: string; name: string; size: number; url: string };

export type RoomEvent = (Post | { type: 'joined' | 'left' | 'logout'; user: string }) & { at?: number };

export const ROOM = new web.AppKey<Room>('room');

/** The page knows this close code, and does not reconnect after it. */
const LOGGED_OUT = 4001;
const HISTORY_LENGTH = 50;
const TOPIC = 'room';

/** This process's share of the room. Whatever happens in it goes through the broadcast, to reach the others too. */
export class Room {
  readonly history: RoomEvent[] = [];
  postCount = 0;
  readonly #broadcast: web.Broadcast<RoomEvent>;
  readonly #socketsByUser = new Map<string, Set<web.WebSocketResponse>>();

  constructor(broadcast: web.Broadcast<RoomEvent>) {
    this.#broadcast = broadcast;
  }

  get users(): string[] {
    return [...this.#socketsByUser.keys()];
  }

  get socketCount(): number {
    return [...this.#socketsByUser.values()].reduce((sum, { size }) => sum + size, 0);
  }

  publish(event: RoomEvent): Promise<void> {
    return this.#broadcast.publish(TOPIC, { ...event, at: Date.now() });
  }

  subscribe(): web.Subscription<RoomEvent> {
    return this.#broadcast.subscribe(TOPIC);
  }

  enter(user: string, ws: web.WebSocketResponse): void {
    const sockets = this.#socketsByUser.get(user) ?? new Set();
    this.#socketsByUser.set(user, sockets.add(ws));
    if (sockets.size === 1) this.#announce({ type: 'joined', user });
  }

  leave(user: string, ws: web.WebSocketResponse): void {
    const sockets = this.#socketsByUser.get(user);
    if (!sockets?.delete(ws) || sockets.size > 0) return;
    this.#socketsByUser.delete(user);
    this.#announce({ type: 'left', user });
  }

  /** Closes this process's sockets of `user`. Their handlers see their loops end. */
  logOut(user: string): void {
    for (const ws of this.#socketsByUser.get(user) ?? []) void ws.close({ code: LOGGED_OUT, message: 'Logged out' });
  }

  /** Follows the room from start-up to cleanup, to keep its history and to hear of logouts elsewhere. */
  async *run(): AsyncGenerator<void> {
    const events = this.subscribe();
    await events.ready;
    const following = this.#follow(events).catch((error) => console.error('Lost track of the room:', error));
    yield;
    events.close();
    await following;
  }

  async #follow(events: web.Subscription<RoomEvent>): Promise<void> {
    for await (const event of events) {
      if (event.type === 'logout') this.logOut(event.user);
      if (event.type !== 'text' && event.type !== 'file') continue;
      this.postCount++;
      if (this.history.push(event) > HISTORY_LENGTH) this.history.shift();
    }
  }

  #announce(event: RoomEvent): void {
    // A notice that is lost while Redis is down is not worth anyone's connection.
    this.publish(event).catch(() => {});
  }
}
