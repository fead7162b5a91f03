// reel-tar's worker thread takes as long to load as the program does. This starts it first, so that both load at once.
import { prepareThread } from '../threads/thread';

const INQUIRIES = ['--version', '--help', '--usage'];

if (!process.argv.some((word) => INQUIRIES.includes(word))) prepareThread('tar/worker');
