import { byId, element, formatSize } from './view.js';

/** Sends `file` with a progress bar. XMLHttpRequest reports an upload's progress, which fetch does not. */
export function upload(file) {
  const bar = element('progress', '');
  const note = element('small', '', formatSize(file.size));
  const row = element('li', '', element('strong', '', file.name), bar, note);
  byId('uploads').append(row);

  const request = new XMLHttpRequest();
  request.upload.addEventListener('progress', ({ loaded, total }) => {
    bar.value = loaded / total;
    note.textContent = `${Math.round(bar.value * 100)}% of ${formatSize(file.size)}`;
  });
  request.addEventListener('loadend', () => {
    const hasFailed = request.status !== 201;
    if (hasFailed) bar.replaceWith(element('span', 'failed', request.responseText || 'The connection was lost.'));
    setTimeout(() => row.remove(), hasFailed ? 8000 : 300);
  });
  const form = new FormData();
  form.append('file', file);
  request.open('POST', '/files/upload');
  request.send(form);
}
