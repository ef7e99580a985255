// A promise cannot be stopped. So when the time is up, the handler is told by its signals, loses the right to answer,
// and is left to end by itself.
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { ContextAbortController, inThisContext } from '../../runtime/async-context.ts';
import { currentScope, runInScope, type Scope } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { isCausedBy } from '../../runtime/job.ts';
import type { WorkTracker } from '../../runtime/work.ts';
import { RequestAbortedError } from '../../server/errors.ts';
import type { Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPException } from '../response/exceptions/http-exception.ts';
import { HTTPServiceUnavailable } from '../response/exceptions/statuses.ts';
import { reportHandlerError } from '../serving/dispatch.ts';

const code = 'ERR_HANDLER_TIMEOUT';

/** The ambient signal where `handlerCancellation` gives none. A peer that leaves does not abort it. */
class TimeoutScope implements Scope {
  readonly work: WorkTracker;
  readonly #controller = new ContextAbortController();

  constructor(work: WorkTracker) {
    this.work = work;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  abort(reason: Error): void {
    this.#controller.abort(reason);
  }
}

/**
 * Answers 503 if the handler has not begun its response within `ms`, and aborts `request.signal` and the ambient
 * signal. A stream or a WebSocket that has begun is not limited. `0` turns it off.
 */
export function timeoutMiddleware(ms: number): Middleware {
  if (typeof ms !== 'number' || !(ms >= 0)) {
    const given = typeof ms === 'number' ? ms : kindOf(ms);
    throw new ArgumentError(`timeoutMiddleware takes milliseconds, 0 or more, not ${given}`);
  }

  return function timeout(request, handler) {
    if (ms === 0) return handler(request);
    const { context } = request;
    const scope = currentScope() ?? new TimeoutScope(context.server.work);
    const handling = runInScope(scope, () => handler(request));

    return new Promise((resolve, reject) => {
      const expire = (): void => {
        if (context.response !== undefined || context.exchange.phase !== 'unanswered') return;
        const reason = new RequestAbortedError(code, `The handler did not answer within ${ms} ms (timeoutMiddleware)`);
        context.server.log.warn({}, `${request.method} ${request.encodedPath}: ${reason.message}`);
        reject(new HTTPServiceUnavailable({ code, cause: reason }));
        // A shutdown waits for the handler, and its uploads last as long as it does.
        context.onDone(() => handling.catch((error) => reportLate(request, error)));
        context.exchange.interrupt(reason);
        if (scope instanceof TimeoutScope) scope.abort(reason);
      };
      const deadline = new Deadline(inThisContext(expire));
      deadline.start(ms, Number.POSITIVE_INFINITY);
      handling.then(
        (response) => {
          deadline.cancel();
          resolve(response);
        },
        (error) => {
          deadline.cancel();
          reject(error);
        },
      );
    });
  };
}

function reportLate(request: Request, error: unknown): void {
  const { interruption, failure } = request.context.exchange;
  if (error instanceof HTTPException || isCausedBy(error, interruption) || isCausedBy(error, failure)) return;
  reportHandlerError(request, error);
}
