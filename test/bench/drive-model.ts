// Swallows standard input as the modelled drive would, and prints how often the tape stopped.
import { TapeMotion } from '../../device/virtual/tape-motion';

async function main() {
  const motion = new TapeMotion(JSON.parse(process.argv[2]));
  for await (const piece of process.stdin) await motion.accept(piece.length);
  await motion.flush();
  console.log(JSON.stringify({ stops: motion.stops }));
}

void main();
