// Errors as problem documents (RFC 9457).
import { SchemaError, type SchemaIssue } from '../../body/json.ts';
import { isJsonType } from '../../http/media-type.ts';
import { reasonPhrase } from '../../http/status.ts';
import type { Middleware } from '../request/handler.ts';
import { HTTPException, type HTTPExceptionOptions } from '../response/exceptions/http-exception.ts';
import { Response } from '../response/response.ts';
import type { StreamResponse } from '../response/stream-response.ts';

/** @internal */
export const PROBLEM_TYPE = 'application/problem+json';

/** @internal */
export interface InputError extends SchemaIssue {
  readonly in: 'params' | 'query' | 'headers' | 'cookies' | 'body';
}

function problem(status: number, members?: object): object {
  // The status goes last too, since no member may contradict the response.
  return Object.assign({ type: 'about:blank', title: reasonPhrase(status), status, ...members }, { status });
}

/** For an exception whose body is a problem document with or without the middleware. @internal */
export function problemOptions(status: number, detail: string, errors?: InputError[]): HTTPExceptionOptions {
  return { detail, json: problem(status, { detail, errors }), headers: { 'Content-Type': PROBLEM_TYPE } };
}

/** Sends each error that is thrown inside it as a problem document, with the headers that it had. Put it first. */
export function problemMiddleware(): Middleware {
  return async function problems(request, handler) {
    try {
      const answer = await handler(request);
      // A file or a stream can still fail before its first byte, when every middleware has returned.
      if (!answer.prepared && answer.wholeBody() === undefined) {
        request.onResponsePrepare((_, response) => response === answer || rewrite(response, undefined));
      }
      return answer;
    } catch (error) {
      // The error goes on its way, so outer middlewares, the log and the error channel see it as they would have.
      // Only the answer that it comes to is rewritten, which for an exception is a copy.
      request.onResponsePrepare((_, response) => rewrite(response, error));
      throw error;
    }
  };
}

function rewrite(response: StreamResponse, error: unknown): void {
  if (!(response instanceof Response) || response.status < 400 || response.contentType === PROBLEM_TYPE) return;
  const members = error instanceof HTTPException ? membersOf(error, response) : membersOfFailure(response);
  if (members === undefined) return;
  response.headers.set('Content-Type', PROBLEM_TYPE);
  response.text = JSON.stringify(problem(response.status, members));
}

/** Knows the server's own answer to a failure by its text, which under `debug` goes on with the traceback. */
function membersOfFailure({ status, reason, content }: Response): object | undefined {
  return typeof content === 'string' && content.split('\n', 1)[0] === `${status}: ${reason}` ? {} : undefined;
}

/** Absent for another response than the error's, and for a body that a problem document could not hold. */
function membersOf(error: HTTPException, response: Response): object | undefined {
  if (response.content !== error.response.content) return undefined;
  const { cause, detail } = error;
  if (error.code === 'ERR_SCHEMA_MISMATCH' && cause instanceof SchemaError) {
    return { detail: cause.message, errors: cause.issues.map(({ path, message }) => ({ in: 'body', path, message })) };
  }
  const words = detail === reasonPhrase(response.status) ? {} : { detail };
  if (response.contentType === 'text/plain' && typeof response.content === 'string') return words;
  try {
    const json = isJsonType(response.contentType) ? JSON.parse(response.text ?? '') : undefined;
    return typeof json === 'object' && json !== null && !Array.isArray(json) ? { ...words, ...json } : undefined;
  } catch {
    return undefined;
  }
}
