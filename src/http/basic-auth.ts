import { Buffer } from 'node:buffer';
import { ArgumentError } from '../errors/errors.ts';
import { checkOptions } from '../runtime/options.ts';
import type { Credentials } from './url.ts';

export function checkCredentials(credentials: Credentials): void {
  checkOptions('credentials', credentials, { username: 'string', password: 'string' });
  if (credentials.username === undefined) throw new ArgumentError('Credentials need a username');
}

/** The value for Authorization (RFC 7617), in UTF-8. */
export function basicAuthorization(credentials: Credentials): string {
  checkCredentials(credentials);
  const { username, password = '' } = credentials;
  if (username.includes(':')) throw new ArgumentError('A username for Basic authentication may not hold a colon');
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
