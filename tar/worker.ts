import { serveThread } from '../threads/thread';
import { perform } from './perform';

serveThread(perform);
