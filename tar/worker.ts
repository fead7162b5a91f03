import { serveThread } from '../posix/thread';
import { perform } from './perform';

serveThread(perform);
