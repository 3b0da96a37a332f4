"""The routes about staff and about patients as people."""

from dashboard.web import account, care
from dashboard.web.admin import patients, records, staff
from dashboard.web.guard import ACCOUNT_PATH, admin, private

ROUTES = (
    private(ACCOUNT_PATH, account.show_account),
    private(ACCOUNT_PATH, account.change_password, "POST"),
    private("/patients/{patient}/details", care.show_details),
    private("/patients/{patient}/details", care.save_details, "POST"),
    private("/patients/{patient}/pause", care.pause, "POST"),
    private("/patients/{patient}/resume", care.resume, "POST"),
    private("/patients/{patient}/notes", care.add_note, "POST"),
    private("/patients/{patient}/notes/withdraw", care.withdraw_note, "POST"),
    admin("/admin", patients.show_patients),
    admin("/admin/patients/{patient}", patients.show_patient),
    admin("/admin/patients/{patient}/details", patients.save_patient_details, "POST"),
    admin("/admin/patients/{patient}/assign", patients.assign, "POST"),
    admin("/admin/patients/{patient}/unassign", patients.unassign, "POST"),
    admin("/admin/patients/{patient}/discharge", patients.discharge, "POST"),
    admin("/admin/patients/{patient}/readmit", patients.readmit, "POST"),
    admin("/admin/patients/{patient}/erase", patients.erase_patient, "POST"),
    admin("/admin/staff", staff.show_staff),
    admin("/admin/staff", staff.add_member, "POST"),
    admin("/admin/staff/{account}", staff.show_member),
    admin("/admin/staff/{account}/password", staff.reset_password, "POST"),
    admin("/admin/staff/{account}/role", staff.change_role, "POST"),
    admin("/admin/staff/{account}/remove", staff.remove_member, "POST"),
    admin("/admin/audit", records.show_audit),
    admin("/admin/storage", records.show_storage),
    admin("/admin/storage", records.set_expiry, "POST"),
)
