// Routes that are valid, but can hardly be what was meant. They only warn, because the rest of the program works.
import { logs } from '../../runtime/logging.ts';
import { MountedResource } from '../routing/mounted-resource.ts';
import { PathResource, type Resource } from '../routing/resource.ts';
import { AppResource } from './app-resources.ts';

/** What other routers read as a pattern, and we as text. */
const FOREIGN_SYNTAX = [
  [/\/\*/, 'a star matches only a star; write {tail:.*} for the rest of a path'],
  [/\/<[\w:]+>/, 'angle brackets match only themselves; write {name} for a variable'],
] as const;

export function warnOfForeignSyntax(resource: Resource): void {
  if (resource instanceof MountedResource) return;
  const { localPath } = resource;
  // `localPath` is without the variables' expressions, but only the path as written shows what was escaped.
  const written = resource instanceof PathResource ? resource.path : localPath;
  for (const [syntax, advice] of FOREIGN_SYNTAX) {
    if (syntax.test(localPath) && syntax.test(written)) logs.web.warn({}, `In the route ${written}, ${advice}`);
  }
}

export function warnIfHidden(resource: Resource, earlier: readonly Resource[]): void {
  // A sub-application passes on a method that it lacks for a path, and that is seldom GET.
  const takesMethods = (other: Resource): boolean =>
    other instanceof AppResource
      ? resource instanceof AppResource || resource.routeFor('GET') !== undefined
      : [...resource].some(({ method }) => other.routeFor(method));
  const hider = earlier.find((other) => other.hides(resource) && takesMethods(other));
  if (hider === undefined) return;
  logs.web.warn({}, `Requests for ${resource.canonical} go to ${hider.canonical}, which was added first: swap the two`);
}
