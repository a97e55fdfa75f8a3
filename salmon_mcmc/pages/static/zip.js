/* Files as one ZIP archive, stored without compression. */
"use strict";
const SalmonZip = (() => {
  const CRC_OF_BYTE = Uint32Array.from({ length: 256 }, (_, byte) => {
    for (let bit = 0; bit < 8; bit++) byte = byte & 1 ? 0xedb88320 ^ (byte >>> 1) : byte >>> 1;
    return byte;
  });
  const crc = (bytes) => ~bytes.reduce((sum, byte) => CRC_OF_BYTE[(sum ^ byte) & 255] ^ (sum >>> 8), -1);
  const two = (number) => [number & 255, (number >>> 8) & 255];
  const four = (number) => [...two(number), ...two(number >>> 16)];
  const UTF8_NAMES = 0x800;

  /** From pairs of a name and its bytes, the pieces of the archive in order. */
  function parts(files) {
    const now = new Date();
    const time = (now.getHours() << 11) | (now.getMinutes() << 5);
    const date = ((now.getFullYear() - 1980) << 9) | ((now.getMonth() + 1) << 5) | now.getDate();
    const [body, directory] = [[], []];
    let offset = 0;
    for (const [text, bytes] of files) {
      const name = new TextEncoder().encode(text);
      const about = [
        ...[20, UTF8_NAMES, 0, time, date].flatMap(two), ...[crc(bytes), bytes.length, bytes.length].flatMap(four),
        ...two(name.length), ...two(0),
      ];
      const header = Uint8Array.from([...four(0x04034b50), ...about, ...name]);
      body.push(header, bytes);
      directory.push(...four(0x02014b50), ...two(20), ...about, ...Array(10).fill(0), ...four(offset), ...name);
      offset += header.length + bytes.length;
    }
    const end = [0x06054b50, 0].flatMap(four).concat(two(files.length), two(files.length), four(directory.length), four(offset), two(0));
    return [...body, Uint8Array.from(directory), Uint8Array.from(end)];
  }

  return { parts };
})();
