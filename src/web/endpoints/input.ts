// Reads and validates the parts of a request. All that can be is worked out once, when the endpoint is implemented.
import type { Endpoint } from '../../api/endpoint.ts';
import { variablesOf } from '../../api/path.ts';
import type { Schema } from '../../api/schema.ts';
import { plainIssues, type StandardResult, type StandardSchema } from '../../body/json.ts';
import { URLENCODED } from '../../body/urlencoded.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { isError } from '../../errors/kinds.ts';
import { isJsonType } from '../../http/media-type.ts';
import type { Request } from '../request/request.ts';
import { HTTPBadRequest, HTTPUnprocessableEntity, HTTPUnsupportedMediaType } from '../response/exceptions/statuses.ts';
import { dateReviver, Fields, plainName, type Sent } from './coercion.ts';
import { outlineOf } from './json-schema.ts';
import { type InputError, problemOptions } from './problem.ts';

export type Input = Record<InputError['in'], unknown>;
type Result = StandardResult<unknown>;
type Reader = (request: Request) => Result | Promise<Result>;

const STACK_OVERFLOW = 'Maximum call stack size exceeded';

export function check(schema: Schema, value: unknown): Result | Promise<Result> {
  return (schema as StandardSchema)['~standard'].validate(value);
}

export function isPending<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as Partial<PromiseLike<T>> | undefined)?.then === 'function';
}

/** Gives a function that reads a request's input, and rejects with a 422 that lists what is wrong in every part. */
export function inputReader(endpoint: Endpoint): (request: Request) => Promise<Input> {
  const { query, headers, cookies, json, form } = endpoint;
  const candidates: [keyof Input, Reader | undefined][] = [
    ['params', paramsReader(endpoint)],
    ['query', query && queryReader(query)],
    ['headers', headers && headersReader(headers)],
    ['cookies', cookies && cookiesReader(cookies)],
    ['body', json ? jsonReader(json) : form && formReader(form)],
  ];
  const readers = candidates.flatMap(([part, read]) => (read ? [{ part, read }] : []));
  return async (request) => {
    const input: Input = {
      params: undefined,
      query: undefined,
      headers: undefined,
      cookies: undefined,
      body: undefined,
    };
    let errors: InputError[] | undefined;
    for (const { part, read } of readers) {
      let result: ReturnType<Reader>;
      try {
        result = read(request);
        if (isPending(result)) result = await result;
      } catch (error) {
        result = asIssue(error);
      }
      if (!result.issues) input[part] = result.value;
      else
        errors = [
          ...(errors ?? []),
          ...plainIssues(result.issues).map(({ path, message }) => ({ in: part, path, message })),
        ];
    }
    if (errors === undefined) return input;
    const options = problemOptions(422, 'The request does not fit the endpoint', errors);
    throw new HTTPUnprocessableEntity({ ...options, code: 'ERR_SCHEMA_MISMATCH' });
  };
}

/** Only the endpoint's own variables: those of a sub-router's prefix stay in `request.matchInfo`. */
function paramsReader({ method, path, params }: Endpoint): Reader {
  const names = variablesOf(path);
  const fields = new Fields(params ? outlineOf(params) : {});
  const declared = [...fields.declared.keys()];
  if (declared.length > 0 && String(declared.toSorted()) !== String(names.toSorted())) {
    throw new ArgumentError(`The params of ${method} ${path} must be the path's variables, not ${declared.join(', ')}`);
  }
  return ({ matchInfo }) => {
    const value: Record<string, unknown> = {};
    for (const name of names) value[name] = fields.get(name).fromText(matchInfo[name]);
    return params ? check(params, value) : { value };
  };
}

function queryReader(schema: Schema): Reader {
  const fields = new Fields(outlineOf(schema));
  return ({ query }) => checkPairs(schema, fields, [...query]);
}

/** A request has many headers that are none of the endpoint's business, so a schema sees those that it names. */
function headersReader(schema: Schema): Reader {
  const fields = new Fields(outlineOf(schema));
  const declared = [...fields.declared.keys()];
  return (request) => {
    const value = fields.blank();
    const names = declared.length > 0 ? declared : Array.from(request.headers, ([name]) => name.toLowerCase());
    for (const name of new Set(names)) {
      const text = request.fieldList(name.toLowerCase());
      if (text !== undefined && name !== '__proto__') value[name] = fields.get(name).fromText(text);
    }
    return check(schema, value);
  };
}

/** A browser sends a name twice if two paths have set it, the nearer one first. */
function cookiesReader(schema: Schema): Reader {
  const fields = new Fields(outlineOf(schema));
  return ({ cookies }) => {
    const seen = new Set<string>();
    const pairs = [...cookies].filter(([name]) => {
      if (fields.declared.size > 0 && !fields.declared.has(plainName(name))) return false;
      return fields.get(name).takesList || (!seen.has(name) && seen.add(name));
    });
    return checkPairs(schema, fields, pairs);
  };
}

function jsonReader(schema: Schema): Reader {
  const revive = dateReviver(outlineOf(schema));
  const validate = (value: unknown): ReturnType<Reader> => check(schema, revive ? revive(value) : value);
  return (request) => {
    if (!hasBody(request)) return check(schema, undefined);
    // Any site can make a browser post text/plain, so JSON must say that it is JSON.
    const isJson = request.field('content-type') === 'application/json' || isJsonType(request.contentType);
    if (!isJson) throw wrongType('application/json');
    return request.json().then(validate);
  };
}

function formReader(schema: Schema): Reader {
  const fields = new Fields(outlineOf(schema));
  return async (request) => {
    const isForm = request.contentType === URLENCODED || request.contentType === 'multipart/form-data';
    if (!isForm && hasBody(request)) throw wrongType(`${URLENCODED} or multipart/form-data`);
    const pairs: [string, Sent][] = [];
    for (const [name, value] of await request.post()) {
      if (typeof value === 'string') pairs.push([name, value]);
      else pairs.push([name, new File([await value.read()], value.filename, { type: value.contentType })]);
    }
    return checkPairs(schema, fields, pairs);
  };
}

function checkPairs(schema: Schema, fields: Fields, pairs: (readonly [string, Sent])[]): ReturnType<Reader> {
  if (!pairs.some(([name]) => plainName(name) === '__proto__')) return check(schema, fields.fromPairs(pairs));
  return { issues: [{ path: ['__proto__'], message: 'This name is not allowed' }] };
}

function hasBody(request: Request): boolean {
  return request.bodyExists && request.contentLength !== 0;
}

function wrongType(wanted: string): Error {
  return new HTTPUnsupportedMediaType(problemOptions(415, `The Content-Type must be ${wanted}`));
}

/** A body that cannot be parsed is bad input like any other. One that is too large keeps its own status. */
function asIssue(error: unknown): Result {
  if (error instanceof HTTPBadRequest) return { issues: [{ message: error.detail }] };
  // A recursive schema follows a value as deep as it goes.
  if (isError(error) && error.message === STACK_OVERFLOW) return { issues: [{ message: 'It is nested too deeply' }] };
  throw error;
}
