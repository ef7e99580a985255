// The OpenAPI document of an application's endpoints.
import type { Endpoint, Security } from '../../api/endpoint.ts';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { AppResource, DomainResource } from '../app/app-resources.ts';
import { Application } from '../app/application.ts';
import type { UrlDispatcher } from '../app/url-dispatcher.ts';
import { endpointsByHandler } from './implement.ts';
import { Operations } from './operations.ts';

type Members = Readonly<Record<string, unknown>>;

/** What a document says besides its endpoints. Each is OpenAPI's object of that name. */
export interface OpenApiOptions {
  /** Default `{ title: 'API', version: '0' }`. */
  info?: Members & {
    /** The API's name. */
    title: string;
    /** The version of your API, not of OpenAPI. */
    version: string;
  };
  /** Where the API is. Default: at the root of the origin that serves the document. */
  servers?: readonly (Members & {
    /** What the paths are relative to. */
    url: string;
  })[];
  /** By name, such as `{ bearer: { type: 'http', scheme: 'bearer' } }`. */
  securitySchemes?: Readonly<
    Record<
      string,
      Members & {
        /** Such as `http`, `apiKey` or `oauth2`. */
        type: string;
      }
    >
  >;
  /** For the endpoints that have no `security` of their own. Default: none. */
  security?: Security;
  /** The order of the tags, and their descriptions. */
  tags?: readonly (Members & {
    /** As in the `tags` of an endpoint. */
    name: string;
  })[];
}

/** An OpenAPI 3.1 document, as plain data. */
export type OpenApiDocument = Pick<OpenApiOptions, 'servers' | 'security' | 'tags'> & {
  openapi: string;
  info: NonNullable<OpenApiOptions['info']>;
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: { schemas: Record<string, unknown>; securitySchemes?: OpenApiOptions['securitySchemes'] };
};

/** @internal */
export const OPENAPI_KINDS: OptionKinds<OpenApiOptions> = {
  info: 'object',
  servers: 'array',
  securitySchemes: 'object',
  security: 'array',
  tags: 'array',
};

/** What `addApiDocs` was given. @internal */
export const optionsByApp = new WeakMap<Application, OpenApiOptions>();

/** @internal */
export function checkInfo({ info }: OpenApiOptions): void {
  if (info !== undefined && (typeof info.title !== 'string' || typeof info.version !== 'string')) {
    throw new ArgumentError('The option info must have a title and a version, both strings');
  }
}

/** Describes the endpoints of `app` and of all below it. `options` default to those that `addApiDocs` was given. */
export function openApiDocument(app: Application, options: OpenApiOptions = {}): OpenApiDocument {
  if (!(app instanceof Application))
    throw new ArgumentError(`openApiDocument takes an Application, not ${kindOf(app)}`);
  checkOptions('openApiDocument', options, OPENAPI_KINDS);
  checkInfo(options);
  const known = app.descendants.flatMap((each) => optionsByApp.get(each) ?? []);
  const { info = { title: 'API', version: '0' }, securitySchemes: own, ...rest } = { ...known[0], ...options };
  const schemes = Object.assign({}, ...known.map((each) => each.securitySchemes).reverse(), own);
  checkSecurity('The document', rest.security, schemes);

  const placed = endpointsIn(app.router, app.router.baseUrl);
  const operations = new Operations(placed.map(([, endpoint]) => endpoint));
  const paths: OpenApiDocument['paths'] = {};
  const ids = new Set<string>();
  for (const [path, endpoint] of placed) {
    const method = endpoint.method.toLowerCase();
    checkSecurity(`${endpoint.method} ${path}`, endpoint.security, schemes);
    paths[path] ??= {};
    if (method in paths[path]) {
      throw new UsageError(
        `Two endpoints are ${endpoint.method} ${path}, which OpenAPI cannot tell apart: change a path`,
      );
    }
    // An endpoint may be mounted in several places, and an id must stand once.
    let id = endpoint.operationId;
    for (let count = 2; id !== undefined && ids.has(id); count++) id = `${endpoint.operationId}${count}`;
    if (id !== undefined) ids.add(id);
    paths[path][method] = { operationId: id, ...operations.describe(endpoint, path) };
  }
  const components = {
    schemas: operations.schemas,
    ...(Object.keys(schemes).length > 0 && { securitySchemes: schemes }),
  };
  // Through JSON, to drop what is undefined and share nothing with the caller's values.
  return JSON.parse(JSON.stringify({ openapi: '3.1.0', info, ...rest, paths, components }));
}

/** A domain's application is another site, with a document of its own. */
function endpointsIn(router: UrlDispatcher, prefix: string): [path: string, endpoint: Endpoint][] {
  return router.resources().flatMap((resource) => {
    if (resource instanceof DomainResource) return [];
    if (resource instanceof AppResource) return endpointsIn(resource.subrouter, prefix + resource.localUrl({}));
    return [...resource].flatMap(({ method, handler }): [string, Endpoint][] => {
      const endpoint = endpointsByHandler.get(handler);
      return endpoint?.method === method ? [[prefix + resource.localPath || '/', endpoint]] : [];
    });
  });
}

function checkSecurity(owner: string, security: Security | undefined, schemes: object): void {
  const unknown = security?.flatMap(Object.keys).find((name) => !Object.hasOwn(schemes, name));
  if (unknown === undefined) return;
  throw new ArgumentError(`${owner} names the security scheme ${unknown}: add it to the option securitySchemes`);
}
