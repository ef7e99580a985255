import type { Application } from '../application.ts';
import type { BodyLimits } from '../body/limits.ts';
import type { ExpectHandler, Handler, PrepareHook } from '../handler.ts';
import type { Resource } from './resource.ts';

/** What a request on a route needs from its application, worked out at start-up. @internal */
export interface RouteBinding {
  readonly app: Application;
  readonly bodyLimits: BodyLimits;
  readonly prepareHooks: readonly PrepareHook[] | undefined;
  /** The handler inside its middlewares. */
  readonly run: Handler;
}

/** One method of a resource, and its handler. */
export class Route {
  /** `*` stands for every method. */
  readonly method: string;
  readonly handler: Handler;
  /** Absent on the route of a request that matched nothing. */
  readonly resource: Resource | undefined;
  readonly expectHandler: ExpectHandler | undefined;
  /** @internal */
  binding: RouteBinding | undefined;

  /** @internal */
  constructor(method: string, handler: Handler, resource?: Resource, expectHandler?: ExpectHandler) {
    this.method = method;
    this.handler = handler;
    this.resource = resource;
    this.expectHandler = expectHandler;
  }

  get name(): string | undefined {
    return this.resource?.name;
  }

  /** Such as `GET /users/{id}`. */
  toString(): string {
    return this.resource === undefined ? '(no route)' : `${this.method} ${this.resource.canonical}`;
  }
}
