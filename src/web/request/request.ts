import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { StandardSchema } from '../../body/json.ts';
import type { MultipartReader } from '../../body/multipart/reader.ts';
import type { StreamReader } from '../../body/stream-reader.ts';
import type { CIMultiDictProxy } from '../../collections/multidict.ts';
import { chainStates, type ReadonlyState, State } from '../../collections/state.ts';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { receivedHeaders } from '../../http/fields.ts';
import { formatAuthority } from '../../http/request-target.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import type { Application } from '../app/application.ts';
import { HTTPBadRequest } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import type { Route } from '../routing/resource.ts';
import { type JsonOptions, type PostedForm, RequestBody } from './body/request-body.ts';
import type { RequestContext } from './context.ts';
import type { AnyParams } from './handler.ts';
import { overrideHead, RequestHeadView, type RequestOverrides } from './head-view.ts';
import { type UpgradeOptions, upgrade } from './upgrade.ts';

const NO_PARAMS: AnyParams = Object.freeze({});

/** An incoming request. It is immutable; keep your own data in `state`, and change the rest with `clone`. */
export class Request<Params = AnyParams> extends RequestHeadView {
  /** @internal */
  readonly context: RequestContext;
  readonly #overrides: RequestOverrides | undefined;
  #state: State<'request'> | undefined;
  #url: URL | undefined;

  /** @internal */
  constructor(context: RequestContext, overrides?: RequestOverrides) {
    super(overrides === undefined ? context.exchange.head : overrideHead(context.exchange.head, overrides));
    this.context = context;
    this.#overrides = overrides;
  }

  get scheme(): string {
    return this.#overrides?.scheme ?? (this.context.exchange.peer.secure ? 'https' : 'http');
  }

  get secure(): boolean {
    return this.scheme === 'https';
  }

  /** With its port if the peer gave one. If the peer named no host, the address that it connected to. */
  get host(): string {
    if (this.head.authority !== undefined) return this.head.authority;
    const { localAddress, localPort } = (this.transport ?? {}) as Partial<Socket>;
    return localAddress === undefined ? 'localhost' : formatAuthority(localAddress, localPort);
  }

  /** The peer's IP address; absent on a Unix socket. */
  get remote(): string | undefined {
    return this.#overrides?.remote ?? this.context.exchange.peer.address;
  }

  get url(): URL {
    const text = `${this.scheme}://${this.host}${this.rawPath === '*' ? '' : this.rawPath}`;
    if (this.#url === undefined && !URL.canParse(text)) {
      throw new HTTPBadRequest({ text: '400: The host and the request target do not make a URL' });
    }
    this.#url ??= new URL(text);
    return this.#url;
  }

  /** The socket, for its addresses and certificates. Do not read from it or write to it. */
  get transport(): Duplex | undefined {
    return this.context.exchange.peer.socket;
  }

  /** The application whose middleware or handler is running. */
  get app(): Application {
    return this.context.app ?? withoutApplication('app');
  }

  /** For a request that matched nothing, a route without a `resource`, whose handler throws the 404 or 405. */
  get route(): Route {
    return this.context.match?.route ?? withoutApplication('route');
  }

  /** The path's variables, decoded. */
  get matchInfo(): Params {
    return (this.context.match?.params ?? NO_PARAMS) as Params;
  }

  get state(): State<'request'> {
    this.#state ??= new State();
    return this.#state;
  }

  /** Reads the state of `app`, then of each application above it. */
  get configDict(): ReadonlyState<'app'> {
    return chainStates(this.app.lineage.map((app) => app.state).reverse());
  }

  /** Aborts when the peer goes or the shutdown deadline passes. */
  get signal(): AbortSignal {
    return this.context.exchange.signal;
  }

  /** The body as a stream, with content codings undone. It can be read once, and has no size limit. */
  get content(): StreamReader {
    return this.#body.content;
  }

  /** The body as it was sent, with its content codings left on. Read either this or `content`, not both. */
  get rawContent(): StreamReader {
    return this.#body.rawContent;
  }

  get bodyExists(): boolean {
    return this.context.exchange.body !== undefined;
  }

  /** Whether `content` has bytes left, or may get some. */
  get canReadBody(): boolean {
    return this.#body.canRead;
  }

  /** The fields sent after the body; empty until it has all arrived. */
  get trailers(): CIMultiDictProxy {
    return receivedHeaders(this.context.exchange.trailers ?? []);
  }

  /** The whole body, up to `clientMaxSize`. It is kept, so middleware and handler can both call this. */
  read(options?: Abortable): Promise<Buffer> {
    return this.#body.read(options);
  }

  text(options?: Abortable): Promise<string> {
    return this.#body.text(this, options);
  }

  /** With a `schema`, the result has its type, and a body that does not fit is a 422 that lists the issues. */
  json<Output>(options: JsonOptions & { schema: StandardSchema<Output> }): Promise<Output>;
  json(options?: JsonOptions): Promise<unknown>;
  json(options?: JsonOptions): Promise<unknown> {
    return this.#body.json(this, options);
  }

  /** A form's fields and files, or nothing if the body is no form. It is kept; the files last until the request ends. */
  post(options?: Abortable): Promise<PostedForm> {
    return this.#body.post(this, options);
  }

  /** Streams a multipart body part by part. */
  multipart(): Promise<MultipartReader> {
    return this.#body.multipart(this);
  }

  /**
   * Accepts a CONNECT with 200, or an upgrade with 101, and gives the connection. It stays open until it is ended or
   * the handler throws. The response that the handler returns afterwards is not sent.
   */
  upgrade(options: UpgradeOptions = {}): Promise<Duplex> {
    return upgrade(this as Request, options);
  }

  /** Runs `hook` just before this request's head is sent, be it a stream's or an error's. The last one added runs first. */
  onResponsePrepare(hook: (request: Request, response: StreamResponse) => unknown): void {
    if (typeof hook !== 'function') throw new ArgumentError(`onResponsePrepare takes a function, not ${kindOf(hook)}`);
    this.context.onPrepare(hook);
  }

  /** A request that differs in the given parts. It shares the body and the route, and gets a copy of `state`. */
  clone(overrides: RequestOverrides = {}): Request<Params> {
    const given = Object.fromEntries(Object.entries(overrides).filter(([, value]) => value !== undefined));
    const copy = new Request<Params>(this.context, { ...this.#overrides, ...given });
    copy.#state = this.#state && new State(this.#state);
    return copy;
  }

  /** A clone that is the same request in all but the given parts, and so shares `state`. @internal */
  corrected(overrides: RequestOverrides): Request<Params> {
    const copy = this.clone(overrides);
    copy.#state = this.state;
    return copy;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Request { ${this.method} ${this.encodedPath} }`;
  }

  get #body(): RequestBody {
    this.context.body ??= new RequestBody(this.context);
    return this.context.body;
  }
}

function withoutApplication(name: string): never {
  throw new UsageError(`request.${name} needs an Application, and this request came through a bare Server`);
}
