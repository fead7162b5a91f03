/** Swaps two bytes of the first header, which leaves its checksum right. */
const swap = (a, b) =>
  String.raw`gnu -cf tmp/x src/a.txt src/B.TXT
  for n in ${a} ${b}; do dd if=tmp/x of=tmp/$n bs=1 skip=$n count=1 status=none; done
  dd if=tmp/${a} of=tmp/x bs=1 seek=${b} conv=notrunc status=none; dd if=tmp/${b} of=tmp/x bs=1 seek=${a} conv=notrunc status=none`;

const record = (text) =>
  String.raw`gnu --pax-option=delete=atime,uid:=12345 -cf tmp/x src/a.txt
  printf '${text}' | dd of=tmp/x bs=1 seek=512 conv=notrunc status=none; tar -tf tmp/x`;

export const DAMAGE = [
  ...[101, 109, 125, 137].map((at) => `${swap(0, at)}; tar -tvf tmp/x --numeric-owner`),
  ...['xx', '13_', '13 uid_12345\\n\\0', '13 uid=1x345\\n\\0', '13 uid=-1234\\n\\0', '13 mtime=x23\\n\\0'].map(record),
  'gnu -cf tmp/x src/sub/big; truncate -s 2048 tmp/x; tar -tf tmp/x --no-seek; tar -xOf tmp/x --no-seek | wc -c',
  'tar -tzf absent; tar -xjf absent; tar -I absent -tf a.tar',
];
