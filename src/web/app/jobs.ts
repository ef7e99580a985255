import { currentScope } from '../../runtime/cancellation.ts';
import type { Job, JobFunction } from '../../runtime/job.ts';
import type { JobOptions } from '../../runtime/scheduler.ts';
import { shield } from '../../runtime/work.ts';
import type { AnyParams, Handler } from '../request/handler.ts';
import type { Request } from '../request/request.ts';

/** Starts `fn` on the application's scheduler. It outlives the request, and a shutdown waits for it. */
export function spawn<T>(request: Request<unknown>, fn: JobFunction<T>, options?: JobOptions): Job<T> {
  return request.app.scheduler.spawn(fn, options);
}

/** A handler that the ambient signal does not reach, so that it runs to its end though the peer has left. */
export function atomic<Params = AnyParams>(handler: Handler<Params>): Handler<Params> {
  // Without a scope there is nothing to shield from, and the handler's own server waits for it anyway.
  return (request) => (currentScope() === undefined ? handler(request) : shield(() => handler(request)));
}
