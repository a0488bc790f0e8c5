import pytest

from cogrig.core.labels import Meaning, interpret


def kept(labels):
    meanings = interpret(labels := labels.split(","), [""] * len(labels))
    return ",".join(each.name for each in meanings if isinstance(each, Meaning))


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("Fp1-Pz,Fp2-Pz,C3-Pz,C4-Pz", "Fp1,Fp2,C3,C4"),
        ("EEG FP1-CZ,EEG T3:Cz,O1 - Cz,O2/Cz,F3_Cz,Cz-Cz,ECG", "Fp1,T7,O1,O2,F3,ECG"),
        ("F3-Cz,F4-Cz,O1-Cz,F7-F8", "F3,F4,O1,F7-F8"),
        ("Fp1-F7,F7-T7", "Fp1-F7,F7-T7"),
        ("Fp1-F7,F7-T7,T7-P7,P7-O1,P3-O1", "Fp1-F7,F7-T7,T7-P7,P7-O1,P3-O1"),
        ("EEG Fpz-Cz", "Fpz-Cz"),
    ],
)
def test_a_common_scalp_reference_is_dropped_and_a_chain_is_kept(labels, names):
    assert kept(labels) == names


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("EEG P3-Pz,EEG C3-Pz,EEG CM-Pz,EEG X1-Pz,EEG A1-Pz,Trigger", "P3,C3"),
        ("EEG.AF3,EEG.RawCq,EEG.BatteryPercent,EEG.MarkerHardware,EEG.FwBufferSize,CQ.AF3", "AF3"),
        ("EEG FP1-REF,EEG 31-REF,EEG PHOTIC-REF", "Fp1"),
        ("EEG Cz,EEG FCC3h,EEG 3", "Cz,EEG FCC3h,EEG 3"),
        ("EEG left,EEG(sec),EEG AUX1,EEG Marker", "EEG left,EEG(sec)"),
    ],
)
def test_the_word_eeg_does_not_make_a_channel_an_electrode(labels, names):
    assert kept(labels) == names


@pytest.mark.parametrize(
    ("label", "other"),
    [
        ("ACCGYRO_ACC_X", "ACCGYRO_GYRO_X"),
        ("AccelGyro.AccelX", "AccelGyro.GyroX"),
        ("acc_gyro_ax", "acc_gyro_gx"),
        ("IMU Acc X", "IMU Gyr X"),
        ("ACC X", "ACCGYRO X"),
        ("Acc mag", "ACCGYROMAG_MAG_X"),
    ],
)
def test_only_the_accelerometer_of_a_motion_sensor_is_acceleration(label, other):
    assert kept(f"{label},{other}") == label
