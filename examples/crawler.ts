// Crawls a site, four pages at a time. It starts a small site of its own to crawl.
import { ClientError, ClientSession, TCPConnector } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

const app = new web.Application();
app.router.addGet('/', () => {
  throw new web.HTTPFound('/pages/1');
});
app.router.addGet('/pages/{number}', ({ matchInfo }) => {
  const number = Number(matchInfo.number);
  if (number > 6) throw new web.HTTPNotFound();
  const links = number < 4 ? [1, number * 2, number * 2 + 1] : [];
  return new web.Response({ text: links.map((to) => `<a href="${to}">${to}</a>`).join(''), contentType: 'text/html' });
});
await using site = await TestServer.start(app);

// The connector does the queueing, so the crawl can ask for every link as soon as it is found.
await using session = new ClientSession({
  connector: new TCPConnector({ limitPerHost: 4 }),
  timeout: { sockReadMs: 10_000 },
  maxResponseSize: 2 * 1024 * 1024,
  raiseForStatus: true,
});
const seen = new Set<string>();

async function crawl(url: URL): Promise<void> {
  if (seen.has(url.href) || url.origin !== site.makeUrl('/').origin) return;
  seen.add(url.href);
  try {
    await using response = await session.get(url);
    seen.add(response.url.href);
    const html = response.contentType === 'text/html' ? await response.text() : '';
    console.log(response.status, response.url.pathname);
    const links = [...html.matchAll(/href="([^"#]*)/g)].map(([, href]) => new URL(href, response.url));
    await Promise.all(links.map(crawl));
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    console.log(error.code, url.pathname);
  }
}

await crawl(site.makeUrl('/'));
