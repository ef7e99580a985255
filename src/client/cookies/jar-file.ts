// The jar's file, whose format the manual describes. Every later release must open every version listed here.
import { Buffer } from 'node:buffer';
import { fileURLToPath } from 'node:url';
import { isUrl } from '../../errors/kinds.ts';
import { fsPromises } from '../../runtime/lazy.ts';
import { CookieFileError } from '../errors/request-errors.ts';
import { isCookieName, isCookieValue, type StoredCookie } from './abstract-jar.ts';
import { formatNetscape, parseNetscape } from './netscape-file.ts';

type FileFormat = 'json' | 'netscape';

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
  return parseFile(await fsPromises().readFile(path), path).cookies;
}

function parseFile(content: Buffer, path: string): { format: FileFormat; cookies: StoredCookie[] } {
  const damaged = (problem: string): Error =>
    new CookieFileError('ERR_COOKIE_FILE_DAMAGED', path, `is damaged: ${problem}`);
  const bytes = withoutMark(content);
  const text = bytes.toString();
  // A cookies.txt starts with a comment or with fields, and either may follow empty lines.
  return /^(?:#|[^{\t\r\n][^\t\r\n]*\t)/.test(text.trimStart())
    ? { format: 'netscape', cookies: parseNetscape(bytes.toString('latin1'), damaged) }
    : { format: 'json', cookies: parseJson(text, path, damaged) };
}

/** Editors and shells on Windows add a byte-order mark, and some write UTF-16, which this makes UTF-8. */
function withoutMark(content: Buffer): Buffer {
  const mark = content.toString('hex', 0, 3);
  if (mark === 'efbbbf') return content.subarray(3);
  if (!/^(?:fffe|feff)/.test(mark)) return content;
  const units = Buffer.from(content.subarray(2, content.length - (content.length % 2)));
  return Buffer.from((mark.startsWith('fe') ? units.swap16() : units).toString('utf16le'));
}

function parseJson(text: string, path: string, damaged: (problem: string) => Error): StoredCookie[] {
  let jar: { format?: unknown; version?: unknown; cookies?: unknown } | null;
  try {
    jar = JSON.parse(text);
  } catch {
    // The parser's own message would quote the file, cookies and all.
    throw damaged('it is not JSON, nor a cookies.txt with tabs between its fields');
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

function formatJson(cookies: readonly StoredCookie[]): string {
  const records = cookies.map((cookie) => {
    const record = Object.fromEntries(
      Object.keys(MEMBERS).map((member) => [member, cookie[member as keyof StoredCookie] ?? null]),
    );
    return cookie.latin1 ? { ...record, latin1: true } : record;
  });
  return `${JSON.stringify({ format: FORMAT, version: VERSION, cookies: records }, null, 2)}\n`;
}

/** Refuses to replace a file that `readJarFile` would refuse, since what is in it would be lost. */
export async function writeJarFile(
  file: string | URL,
  cookies: readonly StoredCookie[],
  format: FileFormat | undefined,
): Promise<void> {
  const given = isUrl(file) ? fileURLToPath(file) : file;
  // Through a symbolic link, it is the file behind it that is replaced.
  const existing = await fsPromises().realpath(given).catch(unlessMissing);
  const old = existing === undefined ? undefined : await fsPromises().readFile(existing);
  const oldFormat = old?.length ? parseFile(old, given).format : undefined;
  const content = (format ?? oldFormat) === 'netscape' ? formatNetscape(cookies) : formatJson(cookies);

  const path = existing ?? given;
  const temporary = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    await fsPromises().writeFile(temporary, content, { flag: 'wx', mode: 0o600, flush: true });
    await fsPromises().rename(temporary, path);
  } catch (error) {
    await fsPromises().rm(temporary, { force: true });
    throw error;
  }
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
