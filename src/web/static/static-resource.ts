import { ArgumentError } from '../../errors/errors.ts';
import { type HeadersInit, OutgoingHeaders } from '../../http/fields.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { AnyParams } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPMovedPermanently } from '../response/exceptions/redirections.ts';
import { HTTPForbidden, HTTPNotFound } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import { AbstractResource } from '../routing/custom-resource.ts';
import { encodePath, type UrlParams } from '../routing/path-pattern.ts';
import type { ResourceOptions } from '../routing/resource.ts';
import { FileResponse } from './file-response.ts';
import { FileVersions } from './file-versions.ts';
import { listDirectory } from './listing.ts';
import { asHttpError, OpenFile } from './open-file.ts';
import { openRepresentation, represent } from './representation.ts';
import { StaticRoot } from './static-root.ts';

export interface StaticOptions extends ResourceOptions {
  /** The file that stands for a directory; `true` means `index.html`. Default: none. */
  index?: string | boolean;
  /** The file for a page request that names no file, as a path within the directory. Default: none. */
  fallback?: string;
  /** Lists a directory that has no index file. Default false: 403. */
  showIndex?: boolean;
  /** Follows links that lead out of the directory. Default false. */
  followSymlinks?: boolean;
  /** Serves names that start with a dot. Default false; `.well-known` is always served. */
  showDotfiles?: boolean;
  /** Makes `urlFor` add `?v=` and a hash of the file. Default false. */
  appendVersion?: boolean;
  /** Added to every file's response: the place for Cache-Control. */
  headers?: HeadersInit;
  /** Bytes read from a file at a time. Default 256 KiB. */
  chunkSize?: number;
}

const KINDS: OptionKinds<StaticOptions> = {
  name: 'string',
  index: 'other',
  fallback: 'string',
  showIndex: 'boolean',
  followSymlinks: 'boolean',
  showDotfiles: 'boolean',
  appendVersion: 'boolean',
  headers: 'object',
  chunkSize: 'amount',
};

const ASSET =
  /\.(?:[cm]?js|css|map|json|wasm|webmanifest|txt|xml|csv|pdf|zip|png|jpe?g|gif|webp|avif|svg|ico|woff2?|[ot]tf|mp[34]|webm)$/i;

/** @internal */
export class StaticResource extends AbstractResource {
  readonly #root: StaticRoot;
  readonly #options: StaticOptions;
  readonly #index: string | undefined;
  readonly #fallback: string[] | undefined;
  readonly #versions: FileVersions | undefined;

  constructor(prefix: string, directory: string | URL, options: StaticOptions = {}) {
    checkOptions('addStatic', options, KINDS);
    super({ prefix, name: options.name });
    this.#root = new StaticRoot(directory, options.followSymlinks ?? false, options.showDotfiles ?? false);
    this.#options = { ...options, headers: options.headers && new OutgoingHeaders(options.headers) };
    this.#index = options.index === true ? 'index.html' : options.index || undefined;
    if (this.#index !== undefined && (typeof this.#index !== 'string' || !this.#root.allows(this.#index))) {
      throw new ArgumentError('The option index of addStatic must be a file name, true or false');
    }
    this.#fallback = options.fallback?.split('/');
    if (this.#fallback !== undefined && this.#root.spell(this.#fallback) === undefined) {
      throw new ArgumentError(
        'The option fallback of addStatic must be a path within the directory, such as index.html',
      );
    }
    this.#versions = options.appendVersion ? new FileVersions(this.#root) : undefined;
    const staticFiles = (request: Request): Promise<StreamResponse> =>
      this.#serve(request).catch((thrown) => {
        const error = asHttpError(thrown);
        return error instanceof HTTPNotFound ? this.#fallBack(request, error) : Promise.reject(error);
      });
    for (const method of ['GET', 'HEAD']) this.addRoute(method, staticFiles);
  }

  match(segments: readonly string[]): { filename: string } | undefined {
    // `%2F` never splits a segment, and no file's name holds a slash.
    return segments.some((segment) => segment.includes('/')) ? undefined : { filename: segments.join('/') };
  }

  build({ filename }: UrlParams): string {
    if (filename === undefined) throw new ArgumentError(`A URL for ${this.canonical} needs {filename}`);
    const relative = String(filename).replace(/^\/+/, '');
    const version = this.#versions?.of(relative.split('/'));
    return `/${encodePath(relative)}${version === undefined ? '' : `?v=${version}`}`;
  }

  override hasNothingFor({ filename }: AnyParams): boolean {
    const names = filename.split('/');
    const wantsDirectory = names.at(-1) === '';
    if (wantsDirectory) names.pop();
    const stats = this.#root.peek(names);
    if (!stats?.isDirectory()) return wantsDirectory || !stats?.isFile();
    if (this.#options.showIndex) return false;
    return this.#index === undefined || !this.#root.peek([...names, this.#index])?.isFile();
  }

  async #serve(request: Request): Promise<StreamResponse> {
    const names = request.matchInfo.filename.split('/');
    const wantsDirectory = names.at(-1) === '';
    if (wantsDirectory) names.pop();
    const found = await this.#open(request, names);
    if (found instanceof FileResponse) {
      if (wantsDirectory) throw new HTTPNotFound();
      return found;
    }
    const index = await this.#openIndex(request, names);
    if (index === undefined && !this.#options.showIndex) return this.#fallBack(request, new HTTPForbidden());
    // Relative links in the page work only below a slash.
    if (!request.encodedPath.endsWith('/')) throw new HTTPMovedPermanently(withTrailingSlash(request));
    return index ?? listDirectory(this.#root, names, found.directory, request.path);
  }

  async #fallBack(request: Request, miss: Error): Promise<StreamResponse> {
    if (this.#fallback === undefined) throw miss;
    request.onResponsePrepare((_request, response) => response.vary('Accept'));
    if (!wantsPage(request)) throw miss;
    const page = await this.#open(request, this.#fallback).catch((error) => Promise.reject(asHttpError(error)));
    if (!(page instanceof FileResponse)) throw miss;
    // The directory's own is usually for assets, which never change. The page names each deploy's new ones.
    page.headers.set('Cache-Control', 'no-cache');
    return page;
  }

  async #open(request: Request, names: string[]): Promise<FileResponse | { directory: string }> {
    const kept = this.#root.findKept(names);
    const representation = await (kept === undefined
      ? // A located path has no links, so one that is there now was put there after the check.
        openRepresentation(request, await this.#root.locate(names), 'refuse')
      : represent(request, kept.path, new OpenFile(kept, kept.stats)));
    if (representation.file.stats.isDirectory()) return { directory: representation.path };
    if (!representation.file.stats.isFile()) throw new HTTPForbidden();
    const { headers, chunkSize } = this.#options;
    // The name that was asked for gives the content type, wherever a link led.
    const response = new FileResponse(this.#root.spell(names) as string, { headers, chunkSize });
    response.headers.setDefault('X-Content-Type-Options', 'nosniff');
    response.representation = representation;
    return response;
  }

  async #openIndex(request: Request, names: string[]): Promise<FileResponse | undefined> {
    if (this.#index === undefined) return undefined;
    try {
      const found = await this.#open(request, [...names, this.#index]);
      return found instanceof FileResponse ? found : undefined;
    } catch (error) {
      if (asHttpError(error) instanceof HTTPNotFound) return undefined;
      throw error;
    }
  }
}

/** Not any dot makes an asset: `/users/ada@example.com` and `/releases/1.2` are pages. */
function wantsPage(request: Request): boolean {
  return /text\/html/i.test(request.fieldList('accept') ?? '') && !ASSET.test(request.matchInfo.filename);
}

function withTrailingSlash({ encodedPath, queryString }: Request): string {
  return `${encodedPath.replace(/^\/+/, '/')}/${queryString ? `?${queryString}` : ''}`;
}
