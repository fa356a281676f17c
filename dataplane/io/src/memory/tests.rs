use std::thread;

use super::queue::queue;

#[test]
fn holds_the_promised_frames_wherever_it_starts() {
    let (mut writer, mut reader) = queue(100, 1500).unwrap();
    for _ in 0..50 {
        assert!((0..100).all(|_| writer.push(&[7; 1500])));
        writer.publish();
        assert!((0..100).all(|_| reader.pop() == Some(&[7; 1500])));
        assert!(reader.is_empty());
    }
}

#[test]
fn frames_of_every_length_cross_threads_intact_through_a_full_queue() {
    let frame = |n: usize| vec![n as u8; n * 7 % 3000];
    let (mut writer, mut reader) = queue(64, 3000).unwrap();
    let sender = thread::spawn(move || {
        for n in 0..20_000 {
            while !writer.push(&frame(n)) {
                thread::yield_now();
            }
            writer.publish();
        }
    });
    for n in 0..20_000 {
        while reader.is_empty() {
            thread::yield_now();
        }
        assert_eq!(reader.pop().unwrap(), frame(n));
    }
    sender.join().unwrap();
}
