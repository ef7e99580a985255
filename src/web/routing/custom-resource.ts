import type { AnyParams } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import type { PathPattern, PathShape, UrlParams } from './path-pattern.ts';
import { parsePrefix, Resource, type ResourceOptions, shapeUnder } from './resource.ts';

export interface CustomResourceOptions extends ResourceOptions {
  /** The literal path under which the resource is asked to match. Default `/`. */
  prefix?: string;
}

/** Extend this to match requests your own way, then pass it to `router.registerResource`. */
export abstract class AbstractResource<Params = AnyParams> extends Resource<Params> {
  readonly #prefix: PathPattern;

  constructor(options: CustomResourceOptions = {}) {
    super(options);
    this.#prefix = parsePrefix(options.prefix ?? '', 'literal');
  }

  /** `segments` are the path's, decoded, after the prefix. Returns the request's `matchInfo`, or nothing. */
  abstract match(segments: readonly string[], request: Request): Params | undefined;

  /** The opposite of `match`: the encoded path after the prefix, with its leading slash. */
  abstract build(params: UrlParams): string;

  /** @internal */
  get shape(): PathShape {
    return shapeUnder(this.#prefix);
  }

  /** @internal */
  get localPath(): string {
    return this.#prefix.canonical || '/';
  }

  /** @internal */
  capture(segments: readonly string[], start: number, params: Record<string, string>, request: Request): boolean {
    const found = this.match(segments.slice(start + this.#prefix.shape.segments.length), request);
    Object.assign(params, found);
    return Boolean(found);
  }

  /** @internal */
  localUrl(params: UrlParams): string {
    return this.#prefix.build({}) + this.build(params);
  }
}
