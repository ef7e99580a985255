// Builds the page's elements. Whatever users wrote goes in as text nodes, never as markup.
export const byId = (id) => document.getElementById(id);

const MAX_LINES = 500;
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: 'short' });

export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

export function formatSize(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function avatar(user) {
  const letters = [...user];
  const node = element('span', 'avatar', letters[0].toUpperCase());
  node.style.setProperty(
    '--hue',
    letters.reduce((hue, letter) => (hue * 31 + letter.codePointAt(0)) % 360, 0),
  );
  node.ariaHidden = 'true';
  return node;
}

function fileLink({ name, size, url }) {
  const link = element('a', 'bubble file', element('strong', '', name), element('small', '', formatSize(size)));
  return Object.assign(link, { href: url, download: name });
}

function post(event, me) {
  const content = event.type === 'file' ? fileLink(event) : element('p', 'bubble', event.text);
  const byline = element('div', 'byline', element('b', '', event.user), element('time', '', clock.format(event.at)));
  return element(
    'li',
    event.user === me ? 'post mine' : 'post',
    avatar(event.user),
    element('div', '', byline, content),
  );
}

export function showEvent(event, me) {
  const log = byId('log');
  const isAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 60;
  if (event.type === 'history') log.replaceChildren(...event.events.map((each) => post(each, me)));
  else if (event.type === 'text' || event.type === 'file') log.append(post(event, me));
  else if (event.type === 'joined' || event.type === 'left')
    log.append(element('li', 'notice', `${event.user} ${event.type}`));
  else if (event.type === 'unsent') log.append(element('li', 'notice failed', `Not sent: ${event.text}`));
  if (log.children.length > MAX_LINES) log.firstChild.remove();
  if (isAtEnd || event.user === me) log.scrollTop = log.scrollHeight;
}

export function showStatus({ users, socketCount, postCount, transport, uptime }, me) {
  const entry = (user) => element('li', '', avatar(user), user, element('small', '', user === me ? 'you' : ''));
  byId('users').replaceChildren(...users.map(entry));
  byId('socket-count').textContent = socketCount;
  byId('post-count').textContent = postCount;
  byId('transport').textContent = transport;
  byId('uptime').textContent = `${Math.floor(uptime / 60)}:${String(uptime % 60).padStart(2, '0')}`;
}

export function showLink(isUp) {
  byId('link').textContent = isUp ? 'Connected' : 'Connecting';
  byId('link').classList.toggle('up', isUp);
  byId('send').disabled = !isUp;
}
