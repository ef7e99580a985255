// Mocks and blocks for every session in the process, for code whose session a test cannot reach.
import type { BaseConnector } from '../client/connector/connector.ts';
import { interception } from '../client/connector/interception.ts';
import { ClientError } from '../client/errors/request-errors.ts';
import { requestUrl, showBadUrl } from '../client/request-url.ts';
import { ArgumentError } from '../errors/errors.ts';
import { describeUrl, type HttpUrl, parseAuthority, toWebUrl } from '../http/url.ts';
import { logs } from '../runtime/logging.ts';
import { checkOptions } from '../runtime/options.ts';
import type { Application } from '../web/app/application.ts';
import type { Handler } from '../web/request/handler.ts';
import type { AppRunnerOptions } from '../web/running/runner.ts';
import { AppConnector } from './app-connector.ts';

/** What `mockOrigin` gives. */
export interface MockedOrigin extends Disposable, AsyncDisposable {
  /** Ends the mock at once, and resolves when its application has shut down. Requests under way fail. */
  close(): Promise<void>;
}

export interface BlockNetworkOptions {
  /** What may still be asked: origins, and hosts with or without a port. Or a function that says. By default nothing. */
  allow?: readonly (string | URL)[] | ((url: URL) => boolean);
}

/** What `blockNetwork` gives. */
export interface NetworkBlock extends Disposable {
  /** Lifts the block. */
  close(): void;
}

/** `blockNetwork` stopped a request. */
export class NetworkBlockedError extends ClientError {
  /** @internal */
  constructor(method: string, url: HttpUrl) {
    const cure = 'answer it with mockOrigin, or list it in the option allow';
    super('ERR_NETWORK_BLOCKED', `${method} ${describeUrl(url)} was stopped by blockNetwork: ${cure}`);
  }
}

// The newest is first, and wins.
const mocks: { origin: string; connector: AppConnector }[] = [];
const blocks: ((url: HttpUrl) => boolean)[] = [];

/**
 * Answers every session's requests to `origin` in memory, whatever its connector or proxy, until the result is closed
 * or disposed. An application starts with its first request. `options` are a runner's, and `http2` defaults to `true`.
 */
export function mockOrigin(
  origin: string | URL,
  target: Application | Handler,
  options: AppRunnerOptions = {},
): MockedOrigin {
  const name = originOf(origin);
  const connector = new AppConnector(target, { limit: 0, ...options, http2: options.http2 ?? true });
  const remove = install(mocks, { origin: name, connector });
  const close = (): Promise<void> => {
    remove();
    return connector.close();
  };
  return {
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.dispose]: () =>
      void close().catch((err) => logs.client.error({ err }, `The mock of ${name} failed to close`)),
  };
}

/** Fails every session's requests, until the result is closed or disposed. Those that are answered in memory pass. */
export function blockNetwork(options: BlockNetworkOptions = {}): NetworkBlock {
  checkOptions('blockNetwork()', options, { allow: 'other' });
  const close = install(blocks, allowanceOf(options.allow ?? []));
  return { close, [Symbol.dispose]: close };
}

/** Returns the function that takes `entry` out again. */
function install<T>(list: T[], entry: T): () => void {
  list.unshift(entry);
  interception.divert = divert;
  return () => {
    if (list.includes(entry)) list.splice(list.indexOf(entry), 1);
    if (mocks.length + blocks.length === 0) interception.divert = undefined;
  };
}

function divert(method: string, url: HttpUrl, own: BaseConnector): BaseConnector | undefined {
  if (own.closed) return undefined;
  const mock = mocks.find(({ origin }) => origin === url.origin.text);
  if (mock !== undefined) return mock.connector;
  if (blocks.length === 0 || own instanceof AppConnector || blocks[0](url)) return undefined;
  throw new NetworkBlockedError(method, url);
}

function originOf(given: string | URL): string {
  const { origin, target } = requestUrl(given, undefined, 'keep-escapes');
  if (target !== '/') throw new ArgumentError(`${showBadUrl(String(given))} is no origin: it has a path or a query`);
  return origin.text;
}

function allowanceOf(allow: NonNullable<BlockNetworkOptions['allow']>): (url: HttpUrl) => boolean {
  if (typeof allow === 'function') return (url) => allow(toWebUrl(url)) === true;
  if (!Array.isArray(allow)) throw new ArgumentError('The option allow must be an array or a function');
  const matchers = allow.map(matcherOf);
  return (url) => matchers.some((matches) => matches(url));
}

function matcherOf(entry: string | URL): (url: HttpUrl) => boolean {
  if (typeof entry !== 'string' || entry.includes('://')) {
    const text = originOf(entry);
    return ({ origin }) => origin.text === text;
  }
  const wanted = /[/?#*@]/.test(entry) ? undefined : parseAuthority(false, entry)?.origin;
  if (wanted === undefined) {
    throw new ArgumentError(`The option allow takes origins and hosts, such as [::1], not ${showBadUrl(entry)}`);
  }
  const hasPort = /:\d+$/.test(entry);
  return ({ origin }) => origin.host === wanted.host && (!hasPort || origin.port === wanted.port);
}
