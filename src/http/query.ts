import { MultiDict, type MultiDictInit, pairsOf } from '../collections/multidict.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { percentDecode } from './percent.ts';

export type QueryValue = string | number | bigint | boolean;

/** A record (arrays repeat the name, `undefined` is left out), pairs or a multidict. */
export type QueryInit = MultiDictInit<QueryValue>;

/** Parses a query as browsers write it. Nothing is an error: a name without `=` has the empty value. */
export function parseQuery(query: string): MultiDict {
  const result = new MultiDict();
  for (const pair of query.split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    if (equals < 0) result.add(decodeComponent(pair), '');
    else result.add(decodeComponent(pair.slice(0, equals)), decodeComponent(pair.slice(equals + 1)));
  }
  return result;
}

function decodeComponent(text: string): string {
  return percentDecode(text.includes('+') ? text.replaceAll('+', ' ') : text);
}

export function formatQuery(query: QueryInit): string {
  const parameters = new URLSearchParams();
  for (const [name, value] of pairsOf(query)) {
    if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value) || Number.isNaN(value)) {
      const given = typeof value === 'number' ? 'NaN' : kindOf(value);
      throw new ArgumentError(`The query parameter ${name} must be a string, a number or a boolean, not ${given}`);
    }
    parameters.append(name, String(value));
  }
  return parameters.toString();
}
