import { AppResource } from '../web/app/app-resources.ts';
import type { UrlDispatcher } from '../web/app/url-dispatcher.ts';
import { Arguments } from './arguments.ts';
import { loadApp } from './load-app.ts';

const HEADINGS = ['METHOD', 'PATH', 'NAME', 'HANDLER'];

/** Prints the application's routes as a table, without starting it. */
export async function routes(args: string[]): Promise<void> {
  const app = await loadApp(new Arguments('routes', args, {}).target);
  const rows = [HEADINGS, ...rowsOf(app.router, '')];
  const widths = HEADINGS.map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  '));
  console.log(lines.map((line) => line.trimEnd()).join('\n'));
}

/** Names are given with their namespaces, as `urlFor` takes them. */
function rowsOf(router: UrlDispatcher, namespace: string): string[][] {
  return router.resources().flatMap((resource) => {
    if (resource instanceof AppResource) {
      return rowsOf(resource.subrouter, resource.namespace ? `${namespace}${resource.namespace}:` : namespace);
    }
    const name = resource.name === undefined ? '-' : namespace + resource.name;
    return [...resource].map(({ method, handler }) => [method, resource.canonical || '/', name, handler.name || '-']);
  });
}
