// The jar's file, whose format the manual describes. Every later release must open every version listed here.
import { fileURLToPath } from 'node:url';
import { isUrl } from '../../errors/kinds.ts';
import { fsPromises } from '../../runtime/lazy.ts';
import { CookieFileError } from '../errors/request-errors.ts';
import { isCookieName, isCookieValue, type StoredCookie } from './abstract-jar.ts';

const FORMAT = 'aiowire-cookies';
const VERSION = 1;

const isBoolean = (value: unknown): boolean => typeof value === 'boolean';
const MEMBERS: Record<string, (value: unknown) => boolean> = {
  name: (value) => typeof value === 'string' && isCookieName(value),
  value: (value) => typeof value === 'string' && isCookieValue(value),
  domain: (value) => typeof value === 'string',
  path: (value) => typeof value === 'string' && value.startsWith('/'),
  hostOnly: isBoolean,
  expires: (value) => value === null || (typeof value === 'string' && new Date(value).toJSON() === value),
  secure: isBoolean,
  httpOnly: isBoolean,
  sameSite: (value) => value === null || value === 'Strict' || value === 'Lax' || value === 'None',
  partitioned: isBoolean,
};

export async function readJarFile(file: string | URL): Promise<StoredCookie[]> {
  const path = isUrl(file) ? fileURLToPath(file) : file;
  return parseJar(await fsPromises().readFile(path, 'utf8'), path);
}

function parseJar(text: string, path: string): StoredCookie[] {
  const damaged = (problem: string): Error =>
    new CookieFileError('ERR_COOKIE_FILE_DAMAGED', path, `is damaged: ${problem}`);
  let jar: { format?: unknown; version?: unknown; cookies?: unknown } | null;
  try {
    jar = JSON.parse(text);
  } catch {
    // The parser's own message would quote the file, cookies and all.
    throw damaged('it is not JSON');
  }
  if (jar?.format !== FORMAT) throw damaged(`its format is not "${FORMAT}"`);
  if (typeof jar.version === 'number' && jar.version > VERSION) {
    const problem = `has version ${jar.version}, and this release of aiowire reads up to version ${VERSION}`;
    throw new CookieFileError('ERR_COOKIE_FILE_VERSION', path, problem);
  }
  if (jar.version !== VERSION) throw damaged('it has no valid version');
  if (!Array.isArray(jar.cookies)) throw damaged('it has no list of cookies');
  return jar.cookies.map((record, index) => {
    const bad = Object.keys(MEMBERS).find((member) => !MEMBERS[member](record?.[member]));
    if (bad !== undefined) throw damaged(`cookie ${index + 1} has no valid ${bad}`);
    const cookie = Object.fromEntries(Object.keys(MEMBERS).map((member) => [member, record[member] ?? undefined]));
    if (record.latin1 === true) cookie.latin1 = true;
    return { ...cookie, expires: cookie.expires && new Date(cookie.expires) } as StoredCookie;
  });
}

/** Refuses to replace a file that `readJarFile` would refuse, since what is in it would be lost. */
export async function writeJarFile(file: string | URL, cookies: readonly StoredCookie[]): Promise<void> {
  const given = isUrl(file) ? fileURLToPath(file) : file;
  // Through a symbolic link, it is the file behind it that is replaced.
  const existing = await fsPromises().realpath(given).catch(unlessMissing);
  const old = existing === undefined ? '' : await fsPromises().readFile(existing, 'utf8');
  if (old !== '') parseJar(old, given);

  const records = cookies.map((cookie) => {
    const record = Object.fromEntries(
      Object.keys(MEMBERS).map((member) => [member, cookie[member as keyof StoredCookie] ?? null]),
    );
    return cookie.latin1 ? { ...record, latin1: true } : record;
  });
  const text = `${JSON.stringify({ format: FORMAT, version: VERSION, cookies: records }, null, 2)}\n`;
  const path = existing ?? given;
  const temporary = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    await fsPromises().writeFile(temporary, text, { flag: 'wx', mode: 0o600, flush: true });
    await fsPromises().rename(temporary, path);
  } catch (error) {
    await fsPromises().rm(temporary, { force: true });
    throw error;
  }
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
