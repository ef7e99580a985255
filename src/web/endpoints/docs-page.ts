// Serves the document, and Swagger UI to read it. The page has nothing inline and nothing from elsewhere, so it works
// under `default-src 'self'`, and its links are relative, so it works under any prefix.
import { join } from 'node:path';
import { AiowireError, ArgumentError, kindOf } from '../../errors/errors.ts';
import { percentDecode } from '../../http/percent.ts';
import { fs, lazyModule } from '../../runtime/lazy.ts';
import { checkOptions } from '../../runtime/options.ts';
import { Application } from '../app/application.ts';
import type { Middleware } from '../request/handler.ts';
import { HTTPNotFound } from '../response/exceptions/statuses.ts';
import { Response } from '../response/response.ts';
import { FileResponse } from '../static/file-response.ts';
import { checkInfo, OPENAPI_KINDS, type OpenApiOptions, openApiDocument, optionsByApp } from './openapi.ts';

/** What the document says, and where it and its page are served. */
export interface ApiDocsOptions extends OpenApiOptions {
  /** The path of the document. Default `/openapi.json`. */
  documentPath?: string;
  /** The path of the page, or `false` for none, which needs no `swagger-ui-dist`. Default `/docs`. */
  pagePath?: string | false;
  /** For the routes that are added, such as a guard. Default: none. */
  middlewares?: readonly Middleware[];
}

type Asset = { text: string; contentType: string };

const KINDS = { ...OPENAPI_KINDS, documentPath: 'string', pagePath: 'other', middlewares: 'array' } as const;
const PLAIN_PATH = /^(?:\/[\w~-][\w.~-]*)+$/;
const PACKAGE_FILES = ['swagger-ui-bundle.js', 'favicon-32x32.png', 'oauth2-redirect.html', 'oauth2-redirect.js'];
const HEADERS = { 'Cache-Control': 'no-cache', 'X-Content-Type-Options': 'nosniff' };

/** Descriptions are shown as text: as Markdown they could hold markup, and images from other origins. */
const START_SCRIPT = `const root = document.getElementById('api');
const asText = (_, { React }) => ({ source }) =>
  source ? React.createElement('div', { className: 'renderedMarkdown as-text' }, React.createElement('p', null, String(source))) : null;
SwaggerUIBundle({
  domNode: root,
  url: new URL(root.dataset.document, location.href).href,
  oauth2RedirectUrl: new URL('oauth2-redirect.html', document.currentScript.src).href,
  validatorUrl: null,
  plugins: [() => ({ wrapComponents: { Markdown: asText } })],
});
`;

/** Serves the OpenAPI document of `app`'s endpoints, those added later too, and a page to read and try them on. */
export function addApiDocs(app: Application, options: ApiDocsOptions = {}): void {
  if (!(app instanceof Application)) throw new ArgumentError(`addApiDocs takes an Application, not ${kindOf(app)}`);
  checkOptions('addApiDocs', options, KINDS);
  checkInfo(options);
  const { documentPath = '/openapi.json', pagePath = '/docs', middlewares, ...documentOptions } = options;
  if (!PLAIN_PATH.test(documentPath) || !(pagePath === false || pagePath === '/' || PLAIN_PATH.test(pagePath))) {
    throw new ArgumentError('documentPath and pagePath must be plain paths without a slash at the end, such as /docs');
  }
  if (pagePath !== false) addPage(app, pagePath, documentPath, options);
  optionsByApp.set(app, documentOptions);
  let text: string | undefined;
  const apiDocument = (): Response => {
    text ??= JSON.stringify(openApiDocument(app));
    return new Response({ text, contentType: 'application/json', headers: HEADERS });
  };
  app.router.addGet(documentPath, apiDocument, { middlewares });
}

function addPage(
  app: Application,
  pagePath: string,
  documentPath: string,
  { info, middlewares }: ApiDocsOptions,
): void {
  const folder = swaggerFolder();
  const assetsPath = `${pagePath === '/' ? '' : pagePath}/swagger-ui`;
  const toRoot = `.${'/..'.repeat(pagePath.split('/').length - 2)}`;
  const text = pageHtml(info?.title ?? 'API', toRoot + assetsPath, toRoot + documentPath);
  const apiPage = (): Response => new Response({ text, contentType: 'text/html', headers: HEADERS });
  app.router.addGet(pagePath, apiPage, { middlewares });

  let assets: Map<string, Asset> | undefined;
  const apiPageAsset = ({ matchInfo: { file } }: { matchInfo: { file: string } }): Response | FileResponse => {
    if (PACKAGE_FILES.includes(file)) return new FileResponse(join(folder, file), { headers: HEADERS });
    assets ??= makeAssets(folder);
    if (!assets.has(file)) throw new HTTPNotFound();
    return new Response({ ...assets.get(file), headers: HEADERS });
  };
  app.router.addGet(`${assetsPath}/{file}` as '/{file}', apiPageAsset, { middlewares });
}

function swaggerFolder(): string {
  try {
    return lazyModule<() => string>('swagger-ui-dist/absolute-path.js')()();
  } catch (cause) {
    const message = 'The API page needs the package swagger-ui-dist: install it, or pass pagePath: false';
    throw new AiowireError('ERR_MISSING_PACKAGE', message, { cause });
  }
}

/** The style sheet has its icons as `data:` URLs, which a strict policy blocks, so each becomes a file. */
function makeAssets(folder: string): Map<string, Asset> {
  const assets = new Map<string, Asset>([['start.js', { text: START_SCRIPT, contentType: 'text/javascript' }]]);
  const sheet = fs()
    .readFileSync(join(folder, 'swagger-ui.css'), 'utf8')
    .replace(
      /url\((["']?)data:image\/svg\+xml([^,]{0,40}),(.{1,9999}?)\1\)/g,
      (_, _quote, parameters: string, data: string) => {
        const name = `icon-${assets.size}.svg`;
        const text = parameters.endsWith('base64') ? atob(data) : percentDecode(data.replace(/\\(.)/g, '$1'));
        assets.set(name, { text, contentType: 'image/svg+xml' });
        return `url(${name})`;
      },
    );
  return assets.set('page.css', {
    text: `${sheet}\nbody{margin:0}.as-text{white-space:pre-wrap}\n`,
    contentType: 'text/css',
  });
}

function pageHtml(title: string, assets: string, documentUrl: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)}</title>
<link rel="icon" href="${assets}/favicon-32x32.png">
<link rel="stylesheet" href="${assets}/page.css">
<div id="api" data-document="${documentUrl}"></div>
<script src="${assets}/swagger-ui-bundle.js"></script>
<script src="${assets}/start.js"></script>
</html>
`;
}
