// Crawls a site, four pages at a time, and then again from its cache. It starts a small site of its own to crawl, with
// a broken link and with a redirect to a private server.
import { ClientError, ClientSession, cacheMiddleware, isPublicAddress, TCPConnector } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

await using intranet = await TestServer.start(() => new web.Response({ text: 'Not for crawlers' }));

const app = new web.Application();
app.router.addGet('/pages/{number}', ({ matchInfo }) => {
  const number = Number(matchInfo.number);
  if (number === 6) throw new web.HTTPFound(intranet.makeUrl('/'));
  if (number > 6) throw new web.HTTPNotFound();
  const links = number < 4 ? [1, number * 2, number * 2 + 1] : [];
  const text = links.map((to) => `<a href="${to}">${to}</a>`).join('');
  return new web.Response({ text, contentType: 'text/html', headers: { 'Cache-Control': 'max-age=600' } });
});
await using site = await TestServer.start(app);

await using session = new ClientSession({
  // The connector does the queueing, so the crawl can ask for every link as soon as it is found.
  connector: new TCPConnector({
    limitPerHost: 4,
    // On the open web this is just `isPublicAddress`. Our own site is on loopback, so it needs an exception.
    allowAddress: (address, { port }) => isPublicAddress(address) || (address === site.host && port === site.port),
  }),
  middlewares: [cacheMiddleware()],
  timeout: { sockReadMs: 10_000 },
  maxResponseSize: 2 * 1024 * 1024,
  raiseForStatus: true,
});

/** Fetches one page, and tells how that went and where it links to. */
async function fetchPage(url: URL): Promise<{ outcome: string; links: URL[] }> {
  try {
    await using response = await session.get(url);
    const html = response.contentType === 'text/html' ? await response.text() : '';
    const links = [...html.matchAll(/href="([^"#]*)/g)].flatMap(([, href]) => URL.parse(href, response.url.href) ?? []);
    const source = response.fromCache ? 'from the cache' : `in ${Math.round(response.timings.totalMs ?? 0)} ms`;
    return { outcome: `${response.status} ${source}`, links };
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    return { outcome: error.code, links: [] };
  }
}

async function crawl(start: URL): Promise<void> {
  const found = new Set<string>();
  let done = 0;
  async function visit(url: URL): Promise<void> {
    if (found.has(url.href) || url.origin !== start.origin) return;
    found.add(url.href);
    const { outcome, links } = await fetchPage(url);
    const visits = links.map(visit);
    console.log(`[${++done}/${found.size}] ${url.pathname} ${outcome}`);
    await Promise.all(visits);
  }
  await visit(start);
}

await crawl(site.makeUrl('/pages/1'));
await crawl(site.makeUrl('/pages/1'));
