import { MultiDict, MultiDictProxy } from '../../collections/multidict.ts';
import { type FieldList, joinFields } from '../../http/fields.ts';
import { parseLinks } from '../../http/link.ts';
import { MAX_AUTHORITY_LENGTH } from '../../http/request-target.ts';

/** One link of a Link header. */
export interface Link {
  /** Resolved against the response's URL. */
  readonly url: URL;
  /** Such as `rel`, `type` and `title`, with names in lower case. */
  readonly parameters: ReadonlyMap<string, string>;
}

/** A link is listed under each of its relations, or under its reference if it has none. @internal */
export function linksIn(fields: FieldList, base: URL): MultiDictProxy<Link> {
  const links = new MultiDict<Link>();
  const origin = `${base.protocol}//host`;
  for (const { reference, parameters } of parseLinks(joinFields(fields, 'link') ?? '')) {
    if (!isResolvable(reference, origin)) continue;
    let url: URL | undefined;
    // On demand: each URL holds a copy of the base, so many links and a long base would multiply.
    const link = {
      get url(): URL {
        url ??= new URL(reference, base);
        return url;
      },
      parameters,
    };
    for (const relation of parameters.get('rel')?.toLowerCase().match(/\S+/g) ?? [reference]) links.add(relation, link);
  }
  return new MultiDictProxy(links);
}

function isResolvable(reference: string, origin: string): boolean {
  // Converting a long host takes quadratic time. The URL parser ignores tabs, and any number of slashes before a host.
  const host = /^(?:[a-z][a-z\d+.-]*:[/\\]*|[/\\]{2,})([^/\\?#]*)/i.exec(
    reference.replaceAll('\t', '').trimStart(),
  )?.[1];
  if (host !== undefined && host.length > MAX_AUTHORITY_LENGTH) return false;
  try {
    new URL(reference, origin);
    return true;
  } catch {
    return false;
  }
}
