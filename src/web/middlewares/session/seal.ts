// The session cookie's stored format, which docs/sessions.md describes. Every later release must open it.
// Each cookie is encrypted under a key of its own, so no number of cookies wears a secret out, as it would with GCM's
// short nonces under one key.
import { Buffer } from 'node:buffer';
import { ArgumentError } from '../../../errors/errors.ts';
import { isBytes } from '../../../errors/kinds.ts';
import { crypto } from '../../../runtime/lazy.ts';

const VERSION = Buffer.of(1);
const SALT = 'aiowire session 1';
const CIPHER = 'aes-256-gcm';
const NONCE_SIZE = 24;
const IV = Buffer.alloc(12);
const TAG_SIZE = 16;
const HEAD_SIZE = VERSION.length + NONCE_SIZE;
const FIRST_BLOCK = Buffer.of(1);
const SHORTEST_KEY = 32;
/** What browsers keep of a cookie's name and value. */
const LARGEST_COOKIE = 4096;

/** Encrypts and authenticates the text of one cookie. @internal */
export class Seal {
  /** The most bytes of text that fit in the cookie. */
  readonly capacity: number;
  /** The results of HKDF's first step, which is the same for every cookie. */
  readonly #extracted: Buffer[];
  readonly #associatedData: Buffer;

  constructor(keys: readonly (string | Uint8Array)[] | undefined, cookieName: string) {
    if (!keys?.length || !keys.every(isLongEnough)) {
      const cure = 'make one with `openssl rand -base64 32`';
      throw new ArgumentError(`sessionMiddleware needs keys, each a secret of ${SHORTEST_KEY} bytes or more: ${cure}`);
    }
    this.#extracted = keys.map((key) => crypto().createHmac('sha256', SALT).update(key).digest());
    this.#associatedData = Buffer.concat([VERSION, Buffer.from(cookieName)]);
    this.capacity = Math.floor(((LARGEST_COOKIE - `${cookieName}=`.length) * 3) / 4) - HEAD_SIZE - TAG_SIZE;
  }

  close(text: string): string {
    const nonce = crypto().randomBytes(NONCE_SIZE);
    const cipher = crypto().createCipheriv(CIPHER, expand(this.#extracted[0], nonce), IV);
    cipher.setAAD(this.#associatedData);
    const parts = [VERSION, nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()];
    return Buffer.concat(parts).toString('base64url');
  }

  /** `undefined` unless one of the keys made exactly this value. */
  open(value: string): string | undefined {
    if (value.length > LARGEST_COOKIE) return undefined;
    const bytes = Buffer.from(value, 'base64url');
    // Node's decoder skips stray characters and spare bits.
    const isExact = bytes.toString('base64url') === value;
    if (!isExact || bytes[0] !== VERSION[0] || bytes.length < HEAD_SIZE + TAG_SIZE) return undefined;
    for (const extracted of this.#extracted) {
      const decipher = crypto().createDecipheriv(CIPHER, expand(extracted, bytes.subarray(1, HEAD_SIZE)), IV);
      decipher.setAAD(this.#associatedData).setAuthTag(bytes.subarray(-TAG_SIZE));
      const text = decipher.update(bytes.subarray(HEAD_SIZE, -TAG_SIZE));
      try {
        decipher.final();
        return text.toString();
      } catch {
        // Another key may have made it.
      }
    }
    return undefined;
  }
}

/** HKDF's second step (RFC 5869), for one block. */
function expand(extracted: Buffer, info: Buffer): Buffer {
  return crypto().createHmac('sha256', extracted).update(info).update(FIRST_BLOCK).digest();
}

function isLongEnough(key: unknown): boolean {
  return (typeof key === 'string' || isBytes(key)) && Buffer.byteLength(key) >= SHORTEST_KEY;
}
