"""Makes test files with other people's libraries: `hashes PASSWORD`, `realm PASSWORD` or `workbooks FOLDER`."""

import base64
import csv
import hashlib
import hmac
import json
import os
import struct
import sys
import zipfile
from pathlib import Path


def b64(data):
    return base64.b64encode(data).decode()


def hashes(password):
    import bcrypt
    from django.conf import settings
    from passlib import hash as passlib
    from werkzeug.security import generate_password_hash

    settings.configure()
    from django.contrib.auth.hashers import ScryptPasswordHasher

    secret, salt = password.encode(), os.urandom(16)

    def salted(name):
        return b64(hashlib.new(name, secret + salt).digest() + salt)

    def asp_net(number, name):
        key = hashlib.pbkdf2_hmac(name, secret, salt, 2000, 32)
        return b64(b"\1" + struct.pack(">III", number, 2000, len(salt)) + salt + key)

    def bcrypted(data):
        return bcrypt.hashpw(data, bcrypt.gensalt(4)).decode()

    for_wordpress = base64.b64encode(hmac.digest(b"wp-sha384", secret, "sha384"))
    made = {
        "phpass": passlib.phpass.using(rounds=8).hash(password),
        "phpbb": passlib.phpass.using(rounds=7, ident="H").hash(password),
        "wordpress": "$wp" + bcrypted(for_wordpress).replace("$2b$", "$2y$"),
        "sha": passlib.ldap_sha1.hash(password),
        "smd5": passlib.ldap_salted_md5.hash(password),
        "ssha": passlib.ldap_salted_sha1.hash(password),
        "ssha256": passlib.ldap_salted_sha256.hash(password),
        "ssha384": "{ssha384}" + salted("sha384"),
        "ssha512": passlib.ldap_salted_sha512.hash(password),
        "sha256-crypt": passlib.sha256_crypt.using(rounds=1001).hash(password),
        "sha512-crypt": passlib.ldap_sha512_crypt.using(rounds=5000).hash(password),
        "spring": "{bcrypt}" + bcrypted(secret),
        "identity2": b64(b"\0" + salt + hashlib.pbkdf2_hmac("sha1", secret, salt, 1000, 32)),
        "identity3": asp_net(1, "sha256"),
        "identity7": asp_net(2, "sha512"),
        "django-scrypt": ScryptPasswordHasher().encode(password, "saltsaltsalt", n=256, r=8, p=2),
        "passlib-scrypt": passlib.scrypt.using(rounds=8).hash(password),
        "werkzeug-scrypt": generate_password_hash(password, "scrypt:1024:8:1"),
        "werkzeug-pbkdf2": generate_password_hash(password, "pbkdf2:sha256:1000"),
    }
    csv.writer(sys.stdout).writerows([("username", "password_hash"), *made.items()])


def realm(password):
    """The credentials, as Keycloak's export holds them."""
    from argon2.low_level import Type, hash_secret_raw

    secret, salt = password.encode(), os.urandom(16)

    def credential(algorithm, rounds, key, **more):
        how = {"hashIterations": rounds, "algorithm": algorithm, "additionalParameters": more}
        data = {"value": b64(key), "salt": b64(salt), "additionalParameters": {}}
        return {"type": "password", "secretData": json.dumps(data), "credentialData": json.dumps(how)}

    def pbkdf2(algorithm, name, length):
        return credential(algorithm, 1000, hashlib.pbkdf2_hmac(name, secret, salt, 1000, length))

    argon2 = hash_secret_raw(secret, salt, time_cost=5, memory_cost=7168, parallelism=1, hash_len=32, type=Type.ID)
    costs = {"hashLength": ["32"], "memory": ["7168"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"]}
    made = [
        pbkdf2("pbkdf2-sha256", "sha256", 32),
        pbkdf2("pbkdf2-sha256", "sha256", 64),
        pbkdf2("pbkdf2-sha512", "sha512", 64),
        pbkdf2("pbkdf2", "sha1", 64),
        credential("argon2", 5, argon2, **costs),
        {"type": "password", "value": password},
    ]
    json.dump(made, sys.stdout)


ROWS = [
    ["Staff, March"],
    [],
    ["User ID", "E-mail", "Last Name", "Active", "Groups"],
    [1042, "one@example.com", 'O"Neill, Zoë', True, "finance\nsales"],
    [],
    [7, "two@example.com", "王", False],
]


def workbooks(folder):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import CoveredTableCell, Table, TableCell, TableRow
    from odf.text import P
    from openpyxl import Workbook

    def xlsx(name, rows, merged=None):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        if merged:
            book.active.merge_cells(merged)
        book.create_sheet("Notes").append(["nothing"])
        book.save(Path(folder, name))

    def cell(value, times):
        if value is None:
            return CoveredTableCell()
        if isinstance(value, bool):
            return TableCell(valuetype="boolean", booleanvalue=str(value).lower())
        if isinstance(value, int):
            return TableCell(valuetype="float", value=value)
        made = TableCell(valuetype="string", numbercolumnsrepeated=times, numberrowsspanned=2 if value == "Q1" else 1)
        for line in value.split("\n"):
            made.addElement(P(text=line))
        return made

    def ods(name, rows, times=1):
        book, table = OpenDocumentSpreadsheet(), Table(name="Staff")
        for values in rows:
            row = TableRow(numberrowsrepeated=times)
            for value in values:
                row.addElement(cell(value, times))
            row.addElement(TableCell(numbercolumnsrepeated=1000))
            table.addElement(row)
        # As LibreOffice ends a sheet whose columns have a style.
        rest = TableRow(numberrowsrepeated=1_000_000)
        rest.addElement(TableCell(numbercolumnsrepeated=1024))
        table.addElement(rest)
        book.spreadsheet.addElement(table)
        book.save(str(Path(folder, name)))

    xlsx("staff.xlsx", ROWS)
    ods("staff.ods", ROWS)
    xlsx("formula.xlsx", [["group", "method", "source", "item"], [], ["finance", "read", "ledger", '=A1&"x"']])
    rules = [["group", "method", "source", "item"], ["a", "read", "ledger", "Q1"], ["b", "read", "ledger", None]]
    xlsx("merged.xlsx", rules, "D2:D3")
    ods("merged.ods", rules)
    ods("repeats.ods", [["email"]], times=16_000)
    with zipfile.ZipFile(Path(folder, "large.xlsx"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(129 << 20))


{"hashes": hashes, "realm": realm, "workbooks": workbooks}[sys.argv[1]](sys.argv[2])
