// One request to the origin, for all the callers that miss the same URL at once. It is a call of its own, which lasts
// while any of them waits or reads, so that none can fail it for the others.
import type { Buffer } from 'node:buffer';
import type { StreamReader } from '../../../body/stream-reader.ts';
import { withoutFields } from '../../../http/field-lists.ts';
import { findField } from '../../../http/fields.ts';
import { logs } from '../../../runtime/logging.ts';
import type { Call } from '../../call/call.ts';
import type { ClientHandler } from '../../call/request-options.ts';
import { callApart, sendApart } from '../../call/send.ts';
import type { ClientResponse } from '../../message/response.ts';
import type { Entry } from './entry.ts';
import { Query } from './query.ts';
import { Recording, type Room } from './recording.ts';
import { Relay } from './relay.ts';
import { conditionsFor, freshen, isFramed, judge } from './rules.ts';
import type { EntryStore } from './store.ts';

/** What a flight needs of its cache. */
export interface FlightHost {
  readonly store: EntryStore;
  readonly room: Room;
  /** The flight can be joined no longer. */
  onLanded(flight: Flight): void;
  /** Whether the answer was one that other callers could use. */
  onAnswer(key: string, isReusable: boolean): void;
}

interface Outcome {
  readonly response: ClientResponse;
  /** The stored answer, if the response confirmed it; or the one that `recording` has the body of. */
  readonly entry?: Entry;
  readonly recording?: Recording;
  readonly isStorable?: boolean;
}

const CONDITIONS = ['if-none-match', 'if-modified-since'];
const OF_THE_VERSION = ['etag', 'last-modified', 'content-length', 'content-encoding', 'content-type'];

export class Flight {
  readonly query: Query;
  /** Set when an unsafe request has changed the resource, so that the answer may be from before. */
  isOutdated = false;
  readonly #host: FlightHost;
  readonly #handler: ClientHandler;
  readonly #outcome: Promise<Outcome>;
  #call!: Call;
  #recording: Recording | undefined;
  #members = 0;

  /** `stored` is the entry to revalidate. Only a flight in the background has a total timeout of its own. */
  constructor(
    host: FlightHost,
    query: Query,
    handler: ClientHandler,
    stored: Entry | undefined,
    inBackground: boolean,
  ) {
    this.query = query;
    this.#host = host;
    this.#handler = handler;
    this.#outcome = this.#fly(stored, inBackground);
    this.#outcome.then(
      ({ recording }) => recording ?? host.onLanded(this),
      () => host.onLanded(this),
    );
  }

  /** Whether the request is, for all that is known before the answer, the one that `other` would send. */
  suits({ owner, call }: Query): boolean {
    const own = this.query.call;
    const isAlike = call.routes === own.routes && call.settings.timeout.sockReadMs === own.settings.timeout.sockReadMs;
    return isAlike && owner === this.query.owner && !this.isOutdated && !this.#recording?.hasFailed;
  }

  /** The response for the caller that started the flight. */
  async lead(): Promise<ClientResponse> {
    const relay = this.#board(this.query);
    const { response, entry, recording } = await this.#outcome.catch((error) => {
      relay.cancel(error);
      throw error;
    });
    relay.network = response.source;
    if (entry !== undefined && recording === undefined) {
      const cookies = response.fields.flatMap((name, index, all) =>
        index % 2 === 0 && name.toLowerCase() === 'set-cookie' ? [name, all[index + 1]] : [],
      );
      return relay.replay(this.query, entry, cookies);
    }
    relay.fromCache = response.fromCache;
    if (recording === undefined) return relay.passOn(response);
    return relay.respond(
      response,
      recording.read(() => askAgain(this.query, this.#handler, relay, response)),
    );
  }

  /** The response for another caller, or nothing if the answer is not one that the store would give it. */
  async follow(query: Query, handler: ClientHandler): Promise<ClientResponse | undefined> {
    const relay = this.#board(query);
    const outcome = await this.#outcome.catch(() => undefined);
    if (outcome?.isStorable && outcome.entry && query.matches(outcome.entry) && query.accepts(outcome.entry)) {
      const chunks = outcome.recording?.read(() => askAgain(query, handler, relay, outcome.response));
      return relay.replay(query, outcome.entry, [], chunks);
    }
    relay.cancel();
    return undefined;
  }

  /** Sees the flight through for the store alone. */
  async refresh(): Promise<void> {
    this.#members++;
    try {
      await (await this.#outcome).recording?.drain();
    } catch (err) {
      logs.client.debug({ err }, 'A stale response could not be revalidated in the background');
    }
    this.#leave();
  }

  #board(query: Query): Relay {
    const relay = new Relay(query);
    this.#members++;
    relay.atEnd(() => this.#leave());
    return relay;
  }

  #leave(): void {
    if (--this.#members > 0) return;
    this.#call.cancel(undefined);
    // A body that has all arrived is stored though nobody reads it, as a redirect's. Any other fails here.
    if (this.#recording === undefined) this.#host.onLanded(this);
    else this.#recording.drain().catch(() => {});
  }

  async #fly(stored: Entry | undefined, inBackground: boolean): Promise<Outcome> {
    const { request, shared, key } = this.query;
    const conditions = stored === undefined ? [] : conditionsFor(stored);
    const isRevalidation = conditions.length > 0;
    const fields = isRevalidation || inBackground ? withoutFields(request.fields, CONDITIONS) : request.fields;
    const sentAt = Date.now();
    this.#call = callApart(request, [...fields, ...conditions], inBackground);
    const response = await sendApart(this.#call, this.#handler);

    const isConfirmed = stored !== undefined && isRevalidation && response.status === 304;
    const head = isConfirmed ? freshen(stored, response) : response;
    if (head === undefined) {
      await this.#save(undefined);
      if (this.#members > 0) return this.#fly(undefined, inBackground);
      return { response };
    }
    // By what was really sent, since a middleware further in may have added credentials or changed the URL.
    const { url, head: sent, body } = response.source;
    const verdict = judge(new Query(request, shared, sent.fields), head, sentAt);
    const isSame = url.target === this.#call.plan.url.target && url.origin.text === this.#call.plan.url.origin.text;
    const isStorable = verdict.isStorable && isSame && sent.method === 'GET' && this.query.matches(verdict.entry);
    if (isConfirmed) {
      const entry = { ...verdict.entry, body: stored.body };
      this.#host.onAnswer(key, isStorable && entry.lifetimeMs > 0);
      await this.#save(isStorable ? entry : undefined);
      return { response, entry, isStorable };
    }
    // A passing failure says nothing of what is stored, which may yet stand in for it.
    const isFailure = response.status >= 500 || response.status === 429;
    if (response.status === 304 || (isFailure && (stored !== undefined || !isStorable))) return { response };
    const { entry } = verdict;
    const isRecorded =
      isStorable && body.isUntouched && isFramed(response) && (response.contentLength ?? 0) <= this.#host.room.left;
    this.#host.onAnswer(key, isRecorded && entry.lifetimeMs > 0);
    if (stored !== undefined) await this.#save(undefined);
    if (!isRecorded || this.#members === 0) return { response };
    this.#recording = new Recording(body.reader, this.#host.room, (whole) => this.#onBody(entry, whole));
    return { response, entry, recording: this.#recording, isStorable };
  }

  async #onBody(entry: Entry, body: Buffer | undefined): Promise<void> {
    if (body !== undefined) await this.#save({ ...entry, body });
    this.#host.onLanded(this);
  }

  async #save(entry: Entry | undefined): Promise<void> {
    if (!this.isOutdated) await this.#host.store.replace(this.query.key, (old) => this.query.matches(old), entry);
  }
}

/** The body of a new response to `query`, if its head shows no difference from `first`. */
async function askAgain(
  { request }: Query,
  handler: ClientHandler,
  relay: Relay,
  first: ClientResponse,
): Promise<StreamReader | undefined> {
  const call = callApart(request, withoutFields(request.fields, CONDITIONS), false);
  relay.atEnd(() => call.cancel(undefined));
  const { status, fields, source } = await sendApart(call, handler);
  const isSame = OF_THE_VERSION.every((name) => findField(fields, name) === findField(first.fields, name));
  return isSame && status === first.status ? source.body.reader : undefined;
}
