// What `trustEnv` reads: the proxy variables and the netrc file, both once, when the session is made.
import { BlockList, isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import type { Origin } from '../../http/url.ts';
import { type ProxyOptions, type ProxySettings, proxySettings } from '../connector/proxy/settings.ts';
import { type Netrc, readNetrc } from './netrc.ts';

type Variable = { readonly name: string; readonly value: string };
type Exemption = (origin: Origin) => boolean;

export class Environment {
  readonly netrc: Netrc = readNetrc();
  readonly #http = firstVariable('http_proxy', 'HTTP_PROXY', 'all_proxy', 'ALL_PROXY');
  readonly #https = firstVariable('https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY');
  readonly #exemptions = firstVariable('no_proxy', 'NO_PROXY')
    ?.value.toLowerCase()
    .match(/[^\s,]+/g)
    ?.map(parseExemption);
  readonly #parsed = new WeakMap<ProxyOptions, Map<Variable, ProxySettings>>();

  proxyFor(origin: Origin, options: ProxyOptions): ProxySettings | undefined {
    const variable = origin.secure ? this.#https : this.#http;
    if (variable === undefined || this.#exemptions?.some((isExempt) => isExempt(origin))) return undefined;
    const parsed = this.#parsed.get(options) ?? new Map<Variable, ProxySettings>();
    if (!parsed.has(variable)) this.#parsed.set(options, parsed.set(variable, this.#parse(variable, options)));
    return parsed.get(variable);
  }

  #parse({ name, value }: Variable, options: ProxyOptions): ProxySettings {
    // As in curl, a path is ignored. One with an `@` is the rest of a password, and leaves the host in doubt.
    const [, scheme = 'http://', authority, path] = /^(\w+:\/\/)?([^/?#]*)(.*)$/s.exec(value) as string[];
    const url = scheme + authority + (path.includes('@') ? path : '');
    const proxy = proxySettings(url, options, `The variable ${name}`);
    const proxyAuth = proxy.credentials ? undefined : this.netrc.machines.get(proxy.origin.host);
    return proxyAuth === undefined ? proxy : proxySettings(url, { ...options, proxyAuth });
  }
}

function firstVariable(...names: string[]): Variable | undefined {
  // Under CGI, HTTP_PROXY is whatever the peer put in a Proxy header.
  const name = names.find(
    (each) => process.env[each]?.trim() && !(each === 'HTTP_PROXY' && process.env.REQUEST_METHOD),
  );
  return name === undefined ? undefined : { name, value: (process.env[name] as string).trim() };
}

/** `*`, a domain with its subdomains, an IP address or a CIDR block; all but the last may have a port. */
function parseExemption(entry: string): Exemption {
  if (entry === '*') return () => true;
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(entry) ?? [];
  const isHost = hostMatcher(bracketed ?? plain ?? entry);
  return (origin) => (port === undefined || Number(port) === origin.port) && isHost(origin.host);
}

function hostMatcher(pattern: string): (host: string) => boolean {
  const [address, prefix] = pattern.split('/');
  const version = isIP(address);
  if (version === 0) {
    const name = pattern.replace(/^\*?\.|\.$/g, '');
    const domain = /[^ -~]/.test(name) ? domainToASCII(name) || name : name;
    return (host) => !isIP(host) && `.${host.replace(/\.$/, '')}`.endsWith(`.${domain}`);
  }
  const [family, bits] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const block = new BlockList();
  if (/^\d+$/.test(prefix ?? '0') && Number(prefix ?? 0) <= bits)
    block.addSubnet(address, Number(prefix ?? bits), family);
  return (host) => isIP(host) === version && block.check(host, family);
}
