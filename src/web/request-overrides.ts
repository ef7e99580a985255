import { ArgumentError } from '../collections/errors.ts';
import { asReceivedFields, findField, type HeadersInit } from '../http/fields.ts';
import { checkToken } from '../http/grammar.ts';
import type { RequestHead } from '../http/request-head.ts';
import { encodeUnsafe, isAuthority } from '../http/request-target.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';

export interface RequestOverrides {
  method?: string;
  /** A path with an optional query. The route is not looked up again. */
  relUrl?: string;
  /** Replaces all the headers. */
  headers?: HeadersInit;
  scheme?: 'http' | 'https';
  host?: string;
  remote?: string;
}

const KINDS: OptionKinds<RequestOverrides> = {
  method: 'string',
  relUrl: 'string',
  headers: 'object',
  scheme: 'string',
  host: 'string',
  remote: 'string',
};

/** @internal */
export function overrideHead(head: RequestHead, overrides: RequestOverrides): RequestHead {
  checkOptions('clone', overrides, KINDS);
  const { method, relUrl, headers, host } = overrides;
  if (method !== undefined) checkToken('A method', method);
  if (relUrl !== undefined && !relUrl.startsWith('/')) throw new ArgumentError('relUrl must start with a slash');
  const fields = headers === undefined ? head.fields : asReceivedFields(headers);
  const authority = host ?? (headers && findField(fields, 'host')) ?? head.authority;
  if (authority !== undefined && !isAuthority(authority)) {
    throw new ArgumentError('host must be a host name or an address, with an optional port');
  }
  const target = relUrl === undefined ? undefined : encodeUnsafe(relUrl);
  return {
    ...head,
    method: method?.toUpperCase() ?? head.method,
    target: target ?? head.target,
    pathAndQuery: target ?? head.pathAndQuery,
    fields,
    authority,
  };
}
