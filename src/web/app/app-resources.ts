// The resources that hand a request on to a sub-application's router.
import { domainToASCII } from 'node:url';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { logs } from '../../runtime/logging.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Request } from '../request/request.ts';
import type { PathPattern, PathShape } from '../routing/path-pattern.ts';
import { splitAround } from '../routing/path-pattern.ts';
import { badPath } from '../routing/path-syntax.ts';
import { parsePrefix, Resource, shapeUnder } from '../routing/resource.ts';
import type { MountOptions, UrlDispatcher } from './url-dispatcher.ts';

export abstract class AppResource extends Resource {
  override readonly subrouter: UrlDispatcher;
  readonly namespace: string | undefined;

  constructor(subrouter: UrlDispatcher, options: MountOptions) {
    checkOptions('a sub-application', options, { namespace: 'string' });
    super({ name: options.namespace });
    this.subrouter = subrouter;
    this.namespace = options.namespace;
  }
}

export class PrefixedAppResource extends AppResource {
  readonly shape: PathShape;
  readonly localPath: string;
  readonly #prefix: PathPattern;

  constructor(prefix: string, subrouter: UrlDispatcher, options: MountOptions) {
    super(subrouter, options);
    this.#prefix = parsePrefix(prefix, 'literal');
    this.localPath = this.#prefix.canonical;
    if (this.localPath === '') throw badPath(prefix, 'a sub-application needs a prefix, such as /admin');
    this.shape = { ...shapeUnder(this.#prefix, `app ${this.#prefix.shape.signature}`), takesAll: true };
  }

  capture(): boolean {
    return true;
  }

  localUrl(): string {
    return this.#prefix.build({});
  }
}

export class DomainResource extends AppResource {
  readonly shape: PathShape;
  readonly localPath = '';
  readonly domain: string;
  /** The name's text around its stars. */
  readonly #literals: string[];
  readonly #port: string | undefined;

  constructor(domain: string, subrouter: UrlDispatcher, options: MountOptions) {
    super(subrouter, options);
    if (typeof domain !== 'string')
      throw new ArgumentError(`A domain is a string, not ${kindOf(domain)}`, 'ERR_BAD_ROUTE');
    const [name, port] = splitHost(domain);
    const ascii = /[^\0-\x7f]/.test(name) ? domainToASCII(name) : name;
    if (!/^(?:[a-z0-9_*.-]+|\[[0-9a-f:.]+\])$/.test(ascii)) {
      const message = `Bad domain ${JSON.stringify(domain)}: give a host such as api.example.com or *.example.com`;
      throw new ArgumentError(message, 'ERR_BAD_ROUTE');
    }
    if (ascii.startsWith('.')) logs.web.warn({}, `No host starts with a dot: for the domain ${ascii}, write *${ascii}`);
    this.domain = port === undefined ? ascii : `${ascii}:${port}`;
    this.#literals = ascii.split('*');
    this.#port = port;
    // Before every path: a host's application gets all of that host's requests.
    this.shape = { segments: [], isOpen: true, rank: Number.POSITIVE_INFINITY, signature: `domain ${this.domain}` };
  }

  override get canonical(): string {
    return this.domain;
  }

  capture(_segments: readonly string[], _start: number, _params: object, request: Request): boolean {
    const [name, port = request.secure ? '443' : '80'] = splitHost(request.host);
    return this.#matches(name, port);
  }

  override hides(later: Resource): boolean {
    return later instanceof DomainResource && this.#matches(later.#literals.join('*'), later.#port);
  }

  #matches(name: string, port: string | undefined): boolean {
    if (this.#port !== undefined && this.#port !== port) return false;
    return this.#literals.length === 1 ? name === this.#literals[0] : splitAround(name, this.#literals) !== undefined;
  }

  localUrl(): string {
    return '';
  }
}

function splitHost(host: string): [name: string, port: string | undefined] {
  const port = /:(\d{0,5})$/.exec(host)?.[1];
  const name = (port === undefined ? host : host.slice(0, -port.length - 1)).toLowerCase();
  return [name.endsWith('.') ? name.slice(0, -1) : name, port || undefined];
}
