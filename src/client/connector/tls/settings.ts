import { Buffer } from 'node:buffer';
import type { PeerCertificate, SecureContext, SecureContextOptions, SecureVersion } from 'node:tls';
import { ArgumentError } from '../../../errors/errors.ts';
import { isBytes } from '../../../errors/kinds.ts';
import { crypto, tls } from '../../../runtime/lazy.ts';
import { logs } from '../../../runtime/logging.ts';
import { checkOptions, type OptionKinds } from '../../../runtime/options.ts';
import { asPem, holdsKey } from './pem.ts';

/** Pins a server to one certificate. Given as `tls`, it takes the place of the check against authorities. */
export class Fingerprint {
  readonly fingerprint: Buffer;

  /** The SHA-256 digest of the certificate in DER form: 32 bytes, or hexadecimal with or without colons. */
  constructor(sha256: Uint8Array | string) {
    const hex = typeof sha256 === 'string' ? sha256.replaceAll(':', '') : Buffer.from(sha256).toString('hex');
    if (!/^[0-9a-f]{64}$/i.test(hex)) {
      throw new ArgumentError('A fingerprint must be a SHA-256 digest: 32 bytes, or 64 hexadecimal digits');
    }
    this.fingerprint = Buffer.from(hex, 'hex');
  }
}

type Pem = string | Uint8Array;

export interface ClientTlsOptions {
  /** The authorities to trust, in place of Node's. Like `cert`, `key` and `crl`, a file's content in PEM or DER. */
  ca?: Pem | readonly Pem[];
  /** A client certificate, with its `key`. */
  cert?: Pem;
  /** The private key of `cert`, unless that holds it. */
  key?: Pem;
  /** A client certificate and its key as PKCS #12. */
  pfx?: Uint8Array;
  /** Opens an encrypted `key` or `pfx`. */
  passphrase?: string;
  /** Lists of revoked certificates. Default: none. */
  crl?: Pem | readonly Pem[];
  /** The cipher suites to offer, in OpenSSL's notation. Default: Node's. */
  ciphers?: string;
  /** The oldest TLS version to accept. Default: Node's, `tls.DEFAULT_MIN_VERSION`. */
  minVersion?: SecureVersion;
  /** The newest TLS version to offer. Default: Node's, `tls.DEFAULT_MAX_VERSION`. */
  maxVersion?: SecureVersion;
  /** From `tls.createSecureContext`, in place of all the options above. */
  secureContext?: SecureContext;
  /** The name to ask for and to verify, in place of the URL's host. `''` asks for none, and verifies the host. */
  servername?: string;
  /** `false` accepts any certificate, and so any impostor. Default `true`. */
  rejectUnauthorized?: boolean;
  /** Returns an error if the certificate is not for this host. Default: the function of that name in `node:tls`. */
  checkServerIdentity?: (hostname: string, certificate: PeerCertificate) => Error | undefined;
  /** Checked as well as the authorities. */
  fingerprint?: Fingerprint;
}

const KINDS: OptionKinds<ClientTlsOptions> = {
  ca: 'other',
  cert: 'other',
  key: 'other',
  pfx: 'object',
  passphrase: 'string',
  crl: 'other',
  ciphers: 'string',
  minVersion: 'string',
  maxVersion: 'string',
  secureContext: 'object',
  servername: 'string',
  rejectUnauthorized: 'boolean',
  checkServerIdentity: 'function',
  fingerprint: 'object',
};

const MAX_KNOWN_SETTINGS = 100;
const knownSettings = new Map<string, TlsSettings>();
const identities = new WeakMap<object, number>();
let identityCount = 0;

/** Checked TLS options. Equal options give an equal `key`, so that they share connections. @internal */
export class TlsSettings {
  static readonly DEFAULT = new TlsSettings({}, 'default');
  readonly options: ClientTlsOptions;
  readonly key: string;
  #context: SecureContext | undefined;

  static from(given: ClientTlsOptions | Fingerprint): TlsSettings {
    const options = given instanceof Fingerprint ? { fingerprint: given, rejectUnauthorized: false } : given;
    checkOptions('tls', options, KINDS);
    if (options.fingerprint !== undefined && !(options.fingerprint instanceof Fingerprint)) {
      throw new ArgumentError('The option fingerprint of tls must be a Fingerprint');
    }
    const key = digestOf(options);
    let settings = knownSettings.get(key);
    if (settings === undefined) {
      settings = new TlsSettings(usableOptions(options), key);
      // Made now, so that a bad certificate or key is reported where it was given.
      settings.#context = settings.context;
      if (knownSettings.size === MAX_KNOWN_SETTINGS) knownSettings.clear();
      knownSettings.set(key, settings);
    }
    return settings;
  }

  private constructor(options: ClientTlsOptions, key: string) {
    this.options = options;
    this.key = key;
  }

  get context(): SecureContext {
    try {
      this.#context ??= this.options.secureContext ?? tls().createSecureContext(this.options as SecureContextOptions);
      return this.#context;
    } catch (cause) {
      throw new ArgumentError(`The tls options are not usable: ${(cause as Error).message}`, undefined, { cause });
    }
  }

  /** Whom to trust, without what was meant for one server alone: its name, and the client's certificate. */
  forOtherOrigin(): TlsSettings {
    const { cert, key, pfx, passphrase, servername, ...rest } = this.options;
    return (cert ?? key ?? pfx ?? passphrase ?? servername) === undefined ? this : TlsSettings.from(rest);
  }
}

/** node:tls takes each of these mistakes in silence, and the handshakes then fail without naming it. */
function usableOptions(options: ClientTlsOptions): ClientTlsOptions {
  const { ca, cert, crl, pfx, secureContext, minVersion, maxVersion } = options;
  // It would be taken for no `ca` at all, and every public authority trusted.
  if (ca === '') throw new ArgumentError('The option ca of tls is an empty string');
  if (secureContext !== undefined) {
    if ('context' in secureContext) return { ...options };
    throw new ArgumentError('The option secureContext of tls must come from tls.createSecureContext');
  }
  const key = options.key || (cert && holdsKey(cert) ? cert : undefined);
  const usable = {
    ...options,
    ca: asPem('ca', ca),
    cert: asPem('cert', cert),
    key: asPem('key', key),
    crl: asPem('crl', crl),
  };
  // Only a warning: servers that ask for no certificate are still reached.
  if (!cert !== !key && pfx === undefined)
    logs.client.warn({}, 'The options cert and key of tls go together; the authorities to trust are ca');
  const lowest = minVersion ?? tls().DEFAULT_MIN_VERSION;
  if (maxVersion?.startsWith('TLSv') && maxVersion < lowest) {
    throw new ArgumentError(`The option maxVersion of tls is below minVersion, which is ${lowest}`);
  }
  return usable;
}

function digestOf(options: ClientTlsOptions): string {
  const hash = crypto().createHash('sha256');
  for (const name of Object.keys(KINDS) as (keyof ClientTlsOptions)[]) {
    if (options[name] === undefined) continue;
    // Also for an empty list: `ca: []` trusts nobody, while no `ca` trusts Node's authorities.
    hash.update(`${name}:`);
    for (const value of [options[name]].flat()) {
      const content = value instanceof Fingerprint ? value.fingerprint : value;
      const data = isBytes(content)
        ? content
        : String(content === Object(content) ? identityOf(content as object) : content);
      hash.update(`${data.length} `).update(data);
    }
  }
  return hash.digest('base64');
}

function identityOf(value: object): number {
  if (!identities.has(value)) identities.set(value, ++identityCount);
  return identities.get(value) as number;
}
