// Chooses how each request reaches its origin: through which proxy, and with which TLS settings.
import { ArgumentError } from '../../errors/errors.ts';
import type { Origin } from '../../http/url.ts';
import { limitOf } from '../../runtime/options.ts';
import type { SharedOptions } from '../call/request-options.ts';
import { proxySettings } from '../connector/proxy/settings.ts';
import { type Route, routeOf } from '../connector/route.ts';
import { TlsSettings } from '../connector/tls/settings.ts';
import type { Environment } from './environment.ts';
import type { ClientSessionOptions } from './session-options.ts';

export class RouteChooser {
  readonly #route: Route;
  /** Set if the environment chooses the proxy. */
  readonly #environment: Environment | undefined;
  readonly #options: SharedOptions;
  readonly #usesProxies: boolean;

  static forSession(
    options: ClientSessionOptions,
    environment: Environment | undefined,
    usesProxies: boolean,
  ): RouteChooser {
    const { maxHeadSize = 128 * 1024, maxHeaders = 512, http2 = false } = options;
    if (typeof http2 !== 'boolean' && http2 !== 'prior-knowledge') {
      throw new ArgumentError("The option http2 must be true, false or 'prior-knowledge'");
    }
    const protocol = http2 === true ? 'negotiate' : http2 || 'http1';
    const limits = { maxHeadSize: limitOf(maxHeadSize), maxHeaders: limitOf(maxHeaders) };
    const direct = routeOf({ tls: undefined, proxy: undefined, protocol, limits });
    return new RouteChooser(direct, usesProxies ? environment : undefined, {}, usesProxies).overriddenBy(
      options,
      false,
    );
  }

  private constructor(
    route: Route,
    environment: Environment | undefined,
    options: SharedOptions,
    usesProxies: boolean,
  ) {
    this.#route = route;
    this.#environment = environment;
    this.#options = options;
    this.#usesProxies = usesProxies;
  }

  overriddenBy(options: SharedOptions, isUpgrade: boolean): RouteChooser {
    const changesProxy = options.proxy !== undefined || (options.proxyAuth ?? options.proxyHeaders ?? options.proxyTls);
    if (!changesProxy && options.tls === undefined && !isUpgrade) return this;
    // What was given for one proxy is not sent to another.
    const inherited = options.proxy === undefined ? this.#options : {};
    const merged = {
      proxy: options.proxy === undefined ? inherited.proxy : options.proxy,
      proxyAuth: options.proxyAuth ?? inherited.proxyAuth,
      proxyHeaders: options.proxyHeaders ?? inherited.proxyHeaders,
      proxyTls: options.proxyTls ?? inherited.proxyTls,
    };
    if (merged.proxy && !this.#usesProxies) throw new ArgumentError('The option proxy needs a TCPConnector');
    const route = routeOf({
      tls: options.tls === undefined ? this.#route.tls : TlsSettings.from(options.tls),
      proxy: merged.proxy === undefined || merged.proxy === null ? undefined : proxySettings(merged.proxy, merged),
      protocol: isUpgrade ? 'upgrade' : this.#route.protocol,
      limits: this.#route.limits,
    });
    return new RouteChooser(
      route,
      merged.proxy === undefined ? this.#environment : undefined,
      merged,
      this.#usesProxies,
    );
  }

  /** `isRedirectedAway`: a redirect has led away from the origin that the TLS settings were given for. */
  routeTo(origin: Origin, isRedirectedAway: boolean): Route {
    const route = this.#route;
    const proxy = this.#environment?.proxyFor(origin, this.#options) ?? route.proxy;
    const tls = isRedirectedAway ? route.tls?.forOtherOrigin() : route.tls;
    return proxy === route.proxy && tls === route.tls ? route : routeOf({ ...route, tls, proxy });
  }
}
