"""AES in CFB mode (RFC 3826), for many messages under one key."""

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

try:
    from cryptography.hazmat.decrepit.ciphers.modes import CFB
except ImportError:  # an older release of cryptography
    from cryptography.hazmat.primitives.ciphers.modes import CFB

BLOCK = 16  # bytes


class AesCfb:
    """Gives what a new cipher for each message would. Making one takes several times as long as using it.

    CFB's only state is the last block of ciphertext, and the IV stands in for that at the start. So a running cipher
    starts anew from an IV once it has passed that IV as a block of ciphertext.
    """

    __slots__ = ("_decrypt", "_encrypt", "_last_block")

    def __init__(self, key: bytes) -> None:
        self._last_block = bytes(BLOCK)  # that the encryptor gave
        cipher = Cipher(algorithms.AES(key), CFB(self._last_block))
        self._encrypt, self._decrypt = cipher.encryptor().update, cipher.decryptor().update

    def decrypt(self, iv: bytes, ciphertext: bytes) -> bytes:
        size = len(ciphertext)
        return self._decrypt(iv + ciphertext + bytes(-size % BLOCK))[BLOCK : BLOCK + size]

    def encrypt(self, iv: bytes, plaintext: bytes) -> bytes:
        size = len(plaintext)
        lead = self._decrypt(self._last_block + iv)[BLOCK:]  # the block that will be encrypted to the IV
        stream = self._encrypt(lead + plaintext + bytes(-size % BLOCK))
        self._last_block = stream[-BLOCK:]
        return stream[BLOCK : BLOCK + size]
