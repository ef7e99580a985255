// node:tls reads only PEM, and skips without a word an authority that is anything else.
import { Buffer } from 'node:buffer';
import { ArgumentError } from '../../../errors/errors.ts';
import { isBytes } from '../../../errors/kinds.ts';
import { crypto } from '../../../runtime/lazy.ts';

const CONTENTS = { ca: 'certificate', cert: 'certificate', key: 'private key', crl: 'revocation list' };
const DER_SEQUENCE = 0x30;

/** The value of a TLS option, or each of a list, as PEM. What is neither text nor bytes is left for Node to judge. */
export function asPem<T>(option: keyof typeof CONTENTS, value: T): T {
  if (Array.isArray(value)) return value.map((each) => asPem(option, each)) as T;
  if (!value || (typeof value !== 'string' && !isBytes(value))) return value;
  const bytes = Buffer.from(value as string);
  const isPem = bytes.includes('-----BEGIN ');
  try {
    if (option === 'key') return isPem ? value : (keyFromDer(bytes) as T);
    if (option === 'crl') return isPem ? value : (crlFromDer(bytes) as T);
    const certificate = new (crypto().X509Certificate)(bytes);
    if (isPem) return value;
    if (certificate.raw.length < bytes.length) throw new Error('DER holds one certificate, and more bytes follow it');
    return certificate.toString() as T;
  } catch (cause) {
    const problem = `${option} is no ${CONTENTS[option]} in PEM or DER; give a file's content, not its path`;
    throw new ArgumentError(`The tls options are not usable: ${problem}`, undefined, { cause });
  }
}

/** One PEM file may hold a certificate and its key. */
export function holdsKey(pem: string | Uint8Array): boolean {
  return Buffer.from(pem as string).includes('PRIVATE KEY-----');
}

function keyFromDer(key: Buffer): string | Buffer {
  let failure: unknown;
  for (const type of ['pkcs8', 'pkcs1', 'sec1'] as const) {
    try {
      return crypto().createPrivateKey({ key, format: 'der', type }).export({ format: 'pem', type: 'pkcs8' });
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function crlFromDer(der: Buffer): string {
  if (der[0] !== DER_SEQUENCE) throw new Error('It does not start as DER does');
  return `-----BEGIN X509 CRL-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END X509 CRL-----\n`;
}
