import { join } from 'node:path';
import type { Credentials } from '../../http/url.ts';
import { fs, os } from '../../runtime/lazy.ts';
import { logs } from '../../runtime/logging.ts';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

export interface Netrc {
  readonly machines: ReadonlyMap<string, Credentials>;
  /** The `default` entry. */
  readonly fallback: Credentials | undefined;
}

/** Reads the file that `NETRC` names, or the one in the home folder. One that cannot be read counts as empty. */
export function readNetrc(): Netrc {
  const named = process.env.NETRC;
  try {
    const path = named || join(os().homedir(), process.platform === 'win32' ? '_netrc' : '.netrc');
    return parseNetrc(fs().readFileSync(path, 'utf8'));
  } catch (err) {
    if (named || (err as NodeJS.ErrnoException).code !== 'ENOENT')
      logs.client.warn({ err }, 'The netrc file cannot be read');
    return parseNetrc('');
  }
}

function parseNetrc(text: string): Netrc {
  const machines = new Map<string, Credentials>();
  let fallback: Credentials | undefined;
  let entry = { username: '', password: '' };
  const token = /"(?:[^"\\]|\\.)*"|\S+/g;
  const next = (): string | undefined => token.exec(text)?.[0];
  const keyword = (): string | undefined => next()?.toLowerCase();
  const skipTo = (end: RegExp): void => {
    end.lastIndex = token.lastIndex;
    token.lastIndex = end.exec(text)?.index ?? text.length;
  };
  for (let word = keyword(); word !== undefined; word = keyword()) {
    if (word.startsWith('#')) skipTo(/\n/g);
    else if (word === 'macdef') skipTo(/\n[ \t\r]*\n/g);
    else if (word === 'login' || word === 'user') entry.username = textOf(next()) || entry.username;
    else if (word === 'password') entry.password = textOf(next());
    else if (word === 'account') {
      const account = textOf(next());
      entry.username ||= account;
    } else if (word === 'machine' || word === 'default') {
      entry = { username: '', password: '' };
      const host = word === 'machine' ? textOf(next()).toLowerCase() : undefined;
      if (host === undefined) fallback ??= entry;
      else if (!machines.has(host)) machines.set(host, entry);
    }
  }
  for (const [host, credentials] of machines) if (isBlank(credentials)) machines.delete(host);
  return { machines, fallback: fallback && !isBlank(fallback) ? fallback : undefined };
}

/** In quotes, curl's escapes hold. */
function textOf(token = ''): string {
  if (!/^".*"$/s.test(token)) return token;
  return token.slice(1, -1).replace(/\\(.)/gs, (_, letter) => ESCAPES[letter] ?? letter);
}

function isBlank({ username, password }: Credentials): boolean {
  return !username && !password;
}
