import type { AnyParams } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import type { PathPattern, PathShape, UrlParams } from './path-pattern.ts';
import { badPath } from './path-syntax.ts';
import { Resource, Route, shapeUnder } from './resource.ts';

/** A sub-router's resource as the router above sees it: under a prefix, with its name in a namespace. */
export class MountedResource extends Resource {
  readonly shape: PathShape;
  readonly localPath: string;
  readonly #prefix: PathPattern;
  readonly #inner: Resource;

  constructor(prefix: PathPattern, namespace: string | undefined, inner: Resource) {
    super({ name: inner.name && namespace ? `${namespace}:${inner.name}` : inner.name });
    this.#prefix = prefix;
    this.#inner = inner;
    this.localPath = prefix.canonical + inner.localPath;
    const repeated = prefix.canonical.match(/\{[^}]*\}/g)?.find((variable) => inner.localPath.includes(variable));
    if (repeated) throw badPath(this.localPath, `${repeated} stands in the prefix too; rename one`);
    const { segments, isOpen, takesAll, rank, signature } = inner.shape;
    const hasVariables = prefix.shape.segments.includes(undefined);
    this.shape = {
      segments: [...prefix.shape.segments, ...segments],
      isOpen,
      takesAll: takesAll && !hasVariables,
      rank: hasVariables ? prefix.shape.rank : Math.min(shapeUnder(prefix).rank - 1 + rank, Number.MAX_SAFE_INTEGER),
      signature: signature === undefined ? undefined : prefix.shape.signature + signature,
    };
    for (const route of inner) this.accept(new Route(route.method, route.handler, this, route));
  }

  capture(segments: readonly string[], start: number, params: Record<string, string>, request: Request): boolean {
    return (
      this.#prefix.capture(segments, start, params) &&
      this.#inner.capture(segments, start + this.#prefix.shape.segments.length, params, request)
    );
  }

  override hasNothingFor(params: AnyParams): boolean {
    return this.#inner.hasNothingFor(params);
  }

  localUrl(params: UrlParams): string {
    return this.#prefix.build(params) + this.#inner.localUrl(params);
  }
}
