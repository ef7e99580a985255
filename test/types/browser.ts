// Compiled with the DOM's types and without Node's.
import { ApiError, binary, createClient, endpoint } from 'aiowire/api';

const picture = endpoint('GET', '/pictures/{name}', { responses: { 200: binary('image/png') } });
const { body, headers } = await createClient({ picture }, { fetch }).picture({ params: { name: 'a' } });
document.title = `${URL.createObjectURL(body)} ${headers.get('ETag')} ${ApiError.name}`;
process.exit(); // error: Cannot find name 'process'
