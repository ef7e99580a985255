import { upload } from './upload.js';
import { byId, showEvent, showLink, showStatus } from './view.js';

const LOGGED_OUT = 4001;
const LOGIN_FAILURES = { 422: 'Use up to 24 letters, digits and spaces.', 429: 'Too many tries. Wait a minute.' };

let socket;
let status;
let retry;

function showLogin(note = '') {
  clearTimeout(retry);
  status?.close();
  byId('room').hidden = true;
  byId('login').hidden = false;
  byId('login-note').textContent = note;
  byId('name').focus();
}

function enter(me) {
  byId('login').hidden = true;
  byId('room').hidden = false;
  byId('text').focus();
  status = new EventSource('/chat/status');
  status.addEventListener('status', ({ data }) => showStatus(JSON.parse(data), me));
  connect(me, 0);
}

function connect(me, failures) {
  showLink(false);
  socket = new WebSocket(`${location.origin.replace('http', 'ws')}/chat/socket`);
  socket.addEventListener('open', () => {
    failures = 0;
    showLink(true);
  });
  socket.addEventListener('message', ({ data }) => showEvent(JSON.parse(data), me));
  socket.addEventListener('close', ({ code }) => {
    showLink(false);
    if (code === LOGGED_OUT) showLogin('You have been logged out.');
    else if (!byId('room').hidden) retry = setTimeout(rejoin, Math.min(500 * 2 ** failures, 10_000), me, failures + 1);
  });
}

/** A WebSocket does not say why it was refused, and the session may have ended. */
async function rejoin(me, failures) {
  const account = await fetch('/account/me').catch(() => undefined);
  if (account?.status === 403) showLogin('You have been logged out.');
  else if (!byId('room').hidden) connect(me, failures);
}

byId('login').addEventListener('submit', async (event) => {
  event.preventDefault();
  const body = JSON.stringify({ name: byId('name').value });
  const headers = { 'Content-Type': 'application/json' };
  const response = await fetch('/account/login', { method: 'POST', headers, body }).catch(() => undefined);
  if (response?.ok) enter((await response.json()).name);
  else showLogin(LOGIN_FAILURES[response?.status] ?? 'The server cannot be reached.');
});

byId('logout').addEventListener('click', async () => {
  await fetch('/account/logout', { method: 'POST' });
  showLogin('You have been logged out.');
});

byId('composer').addEventListener('submit', (event) => {
  event.preventDefault();
  socket.send(byId('text').value);
  byId('text').value = '';
});

byId('attach').addEventListener('click', () => byId('file').click());
byId('file').addEventListener('change', ({ target }) => {
  for (const file of target.files) upload(file);
  target.value = '';
});
byId('room').addEventListener('dragover', (event) => event.preventDefault());
byId('room').addEventListener('drop', (event) => {
  event.preventDefault();
  for (const file of event.dataTransfer.files) upload(file);
});

const account = await fetch('/account/me');
if (account.ok) enter((await account.json()).name);
else showLogin();
