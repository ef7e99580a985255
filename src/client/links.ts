import { MultiDict, MultiDictProxy } from '../collections/multidict.ts';
import { type FieldList, joinFields } from '../http/fields.ts';
import { parseLinks } from '../http/link.ts';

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
  for (const { reference, parameters } of parseLinks(joinFields(fields, 'link') ?? '')) {
    if (!URL.canParse(reference, base.href)) continue;
    const link = { url: new URL(reference, base), parameters };
    for (const relation of parameters.get('rel')?.toLowerCase().match(/\S+/g) ?? [reference]) links.add(relation, link);
  }
  return new MultiDictProxy(links);
}
