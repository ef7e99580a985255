// Field lists on their way out. They are never changed in place, so requests can share one.
import { type CIMultiDict, CIMultiDictProxy } from '../collections/multidict.ts';
import { type FieldList, isNamed, OutgoingHeaders } from './fields.ts';

export function fieldsOf({ store: { keys, values } }: CIMultiDict): FieldList {
  const fields: string[] = [];
  for (let index = 0; index < keys.length; index++) fields.push(keys[index], values[index]);
  return fields;
}

export function headersOf(fields: FieldList): OutgoingHeaders {
  const headers = new OutgoingHeaders();
  for (let index = 0; index < fields.length; index += 2) headers.add(fields[index], fields[index + 1]);
  return headers;
}

export function readOnlyHeadersOf(fields: FieldList): CIMultiDictProxy {
  return new CIMultiDictProxy(headersOf(fields));
}

export function hasField(fields: FieldList, lowerCaseName: string, end = fields.length): boolean {
  for (let index = 0; index < end; index += 2) if (isNamed(fields[index], lowerCaseName)) return true;
  return false;
}

export function valuesOf(fields: FieldList, lowerCaseName: string): string[] {
  return fields.filter((_, index) => index % 2 === 1 && isNamed(fields[index - 1], lowerCaseName));
}

export function withoutFields(fields: FieldList, lowerCaseNames: readonly string[]): FieldList {
  if (lowerCaseNames.length === 0) return fields;
  return fields.filter((_, index) => !lowerCaseNames.includes(fields[index - (index % 2)].toLowerCase()));
}
